#!/usr/bin/env nextflow

include { VCF_PHASE_HAPLOIVCF } from './subworkflows/local/vcf_phase_haploivcf/main'

def optionalFile(name) {
    return name ? file(name, checkIfExists: true, glob: false) : []
}

// The file, its CSI and its TBI, with [] for each that is absent.
def withIndexes(name) {
    def indexes = ['csi', 'tbi'].collect { extension ->
        name && file("${name}.${extension}", glob: false).exists() ? optionalFile("${name}.${extension}") : []
    }
    return [optionalFile(name)] + indexes
}

def withIndexesOfReads(path) {
    def names = ['bai', 'csi', 'crai', 'fai', 'gzi'].collect { suffix -> "${path.name}.${suffix}" } + ["${path.baseName}.bai"]
    [path] + names.collect { name -> path.resolveSibling(name.toString()) }.findAll { index -> index.exists() }
}

workflow {
    if (!params.input) {
        error('Name the file to phase: --input in.vcf.gz')
    }
    if (!("${params.id}" ==~ /\w[\w.-]*/)) {
        error('--id may hold only letters, digits, dots, dashes and underscores')
    }
    if ("${params.impute}" == 'true' && !params.reference) {
        error('Name the panel to impute from: --reference panel.bcf')
    }
    if ("${params.ancestry}".contains("'")) {
        error('--ancestry may not hold a single quote')
    }
    if (!(params.suffix in ['vcf.gz', 'bcf'])) {
        error('--suffix must be vcf.gz or bcf')
    }

    VCF_PHASE_HAPLOIVCF(
        channel.fromList([[[id: params.id]] + withIndexes(params.input)]),
        channel.value([[id: 'reference']] + withIndexes(params.reference)),
        params.map ? files(params.map, checkIfExists: true).sort() : [],
        optionalFile(params.pops),
        optionalFile(params.pedigree),
        withIndexes(params.scaffold).findAll { entry -> !(entry instanceof List) },
        optionalFile(params.haploid_samples),
        [params.reads, params.fasta].findAll().collectMany { pattern -> files(pattern, checkIfExists: true) }.collectMany { path -> withIndexesOfReads(path) },
    )
    VCF_PHASE_HAPLOIVCF.out.versions.collectFile(name: 'versions.yml', storeDir: "${params.outdir}/pipeline_info")
}
