name: haploivcf_ligate
description: Join phased chunks into one indexed file
keywords:
- phasing
- ligate
- vcf
tools:
- haploi-vcf:
    description: Phases genotypes from several populations
    licence:
    - MIT
input:
- - meta:
      type: map
      description: 'Groovy map that names the data, such as [id: ''study'']'
  - chunks:
      type: file
      description: All phased chunks, in order
output:
  vcf:
  - - meta:
        type: map
        description: 'Groovy map that names the data, such as [id: ''study'']'
    - '*.{vcf.gz,bcf}':
        type: file
        description: Phased variants
        pattern: '*.{vcf.gz,bcf}'
  csi:
  - - meta:
        type: map
        description: 'Groovy map that names the data, such as [id: ''study'']'
    - '*.csi':
        type: file
        description: Their index
        pattern: '*.csi'
  tables:
  - - meta:
        type: map
        description: 'Groovy map that names the data, such as [id: ''study'']'
    - '*.tsv':
        type: file
        description: The tracts and proportions of local ancestry, if ext.args asks for them
        pattern: '*.tsv'
  versions:
  - versions.yml:
      type: file
      description: Software versions
      pattern: versions.yml
