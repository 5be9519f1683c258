process HAPLOIVCF_CHUNK {
    tag "${meta.id}"
    label 'process_low'

    input:
    tuple val(meta), path(variants, stageAs: 'input')

    output:
    tuple val(meta), path("plan/*.regions"), emit: regions
    tuple val(meta), path("*.plan.tsv"), emit: plan
    path "versions.yml", emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    def prefix = task.ext.prefix ?: "${meta.id}"
    """
    haploi-vcf chunk input ${args} --threads ${task.cpus} --output plan > '${prefix}.plan.tsv'

    cat <<-END_VERSIONS > versions.yml
    "${task.process}":
        haploi-vcf: \$(haploi-vcf --version | sed 's/^haploi-vcf //')
    END_VERSIONS
    """

    stub:
    def prefix = task.ext.prefix ?: "${meta.id}"
    """
    mkdir plan
    touch plan/chunk00001.regions '${prefix}.plan.tsv'

    cat <<-END_VERSIONS > versions.yml
    "${task.process}":
        haploi-vcf: \$(haploi-vcf --version | sed 's/^haploi-vcf //')
    END_VERSIONS
    """
}
