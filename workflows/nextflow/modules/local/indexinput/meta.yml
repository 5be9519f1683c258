name: indexinput
description: Make an indexed BGZF copy of a VCF or BCF
keywords:
- vcf
- bgzip
- index
tools:
- tabix:
    description: HTSlib's bgzip and tabix
    licence:
    - MIT
input:
- - meta:
      type: map
      description: 'Groovy map that names the data, such as [id: ''study'']'
  - variants:
      type: file
      description: VCF or BCF, plain or compressed
output:
  indexed:
  - - meta:
        type: map
        description: 'Groovy map that names the data, such as [id: ''study'']'
    - '*.bgz':
        type: file
        description: The copy
        pattern: '*.bgz'
    - '*.bgz.csi':
        type: file
        description: Its index
        pattern: '*.bgz.csi'
  versions:
  - versions.yml:
      type: file
      description: Software versions
      pattern: versions.yml
