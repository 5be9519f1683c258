name: haploivcf_chunk
description: Plan overlapping chunks of about equal work
keywords:
- phasing
- chunk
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
  - variants:
      type: file
      description: VCF or BCF, plain or compressed
output:
  regions:
  - - meta:
        type: map
        description: 'Groovy map that names the data, such as [id: ''study'']'
    - plan/*.regions:
        type: file
        description: One region file for each chunk; names sort in the chunks' order
        pattern: '*.regions'
  plan:
  - - meta:
        type: map
        description: 'Groovy map that names the data, such as [id: ''study'']'
    - '*.plan.tsv':
        type: file
        description: The plan as a table
        pattern: '*.plan.tsv'
  versions:
  - versions.yml:
      type: file
      description: Software versions
      pattern: versions.yml
