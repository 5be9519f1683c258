name: haploivcf_phase
description: Phase a VCF or BCF, or one chunk of it; with ext.command set to impute, also add the sites of the panel
keywords:
- phasing
- haplotype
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
  - csi:
      type: file
      description: Its CSI index, or []
  - tbi:
      type: file
      description: Its TBI index, or []
  - regions:
      type: file
      description: Regions to phase, or [] for all
- - meta2:
      type: map
      description: 'Groovy map that names the data, such as [id: ''study'']'
  - reference:
      type: file
      description: Phased reference panel, or []
  - reference_csi:
      type: file
      description: Its CSI index, or []
  - reference_tbi:
      type: file
      description: Its TBI index, or []
- maps:
    type: file
    description: Genetic maps, or []
- pops:
    type: file
    description: Table of samples and their populations, or []
- pedigree:
    type: file
    description: PLINK .fam or .ped, or rows of child, father and mother, or []
- scaffold:
    type: file
    description: VCF or BCF whose phase is kept, a list of it and its index, or []
- haploid_samples:
    type: file
    description: Samples that are haploid though coded as diploid, or []
- reads:
    type: file
    description: BAM or CRAM files and a genome, with their indexes, or []
output:
  vcf:
  - - meta:
        type: map
        description: 'Groovy map that names the data, such as [id: ''study'']'
    - '*.vcf.gz':
        type: file
        description: Phased variants
        pattern: '*.vcf.gz'
  stats:
  - - meta:
        type: map
        description: 'Groovy map that names the data, such as [id: ''study'']'
    - '*.stats.json':
        type: file
        description: The run's summary
        pattern: '*.stats.json'
  versions:
  - versions.yml:
      type: file
      description: Software versions
      pattern: versions.yml
