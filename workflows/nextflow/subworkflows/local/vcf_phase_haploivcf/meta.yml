name: vcf_phase_haploivcf
description: Phase a VCF or BCF in overlapping chunks, and join them into one indexed file
keywords: [phasing, haplotype, vcf]
components: [indexinput, haploivcf/chunk, haploivcf/phase, haploivcf/ligate]
input:
- ch_variants: {description: "[ meta, variants, csi or [], tbi or [] ]"}
- reference: {description: "[ meta, phased panel or [], csi or [], tbi or [] ]"}
- maps: {description: "List of genetic maps"}
- pops: {description: "Table of samples and their populations, or []"}
- pedigree: {description: "Pedigree, or []"}
- scaffold: {description: "VCF or BCF whose phase is kept, a list of it and its index, or []"}
- haploid_samples: {description: "Samples that are haploid though coded as diploid, or []"}
- reads: {description: "List of BAM or CRAM files and a genome, with their indexes"}
output:
- vcf: {description: "[ meta, phased variants ]"}
- csi: {description: "[ meta, index ]"}
- tables: {description: "[ meta, tracts and proportions of local ancestry ]"}
- stats: {description: "[ meta with chunk, that chunk's summary as JSON ]"}
- versions: {description: "Files of software versions"}
