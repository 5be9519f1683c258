// Chunks are numbered as they are staged, so the glob keeps the list's order.
process HAPLOIVCF_LIGATE {
    tag "${meta.id}"
    label 'process_low'

    input:
    tuple val(meta), path(chunks, stageAs: 'chunks/chunk?????')

    output:
    tuple val(meta), path("*.{vcf.gz,bcf}"), emit: vcf
    tuple val(meta), path("*.csi"), emit: csi
    tuple val(meta), path("*.tsv"), optional: true, emit: tables
    path "versions.yml", emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    def prefix = task.ext.prefix ?: "${meta.id}"
    def suffix = task.ext.suffix ?: 'vcf.gz'
    """
    haploi-vcf ligate chunks/* ${args} --threads ${task.cpus} --output '${prefix}.${suffix}' --write-index=csi

    cat <<-END_VERSIONS > versions.yml
    "${task.process}":
        haploi-vcf: \$(haploi-vcf --version | sed 's/^haploi-vcf //')
    END_VERSIONS
    """

    stub:
    def prefix = task.ext.prefix ?: "${meta.id}"
    def suffix = task.ext.suffix ?: 'vcf.gz'
    """
    echo '' | gzip > '${prefix}.${suffix}'
    touch '${prefix}.${suffix}.csi'

    cat <<-END_VERSIONS > versions.yml
    "${task.process}":
        haploi-vcf: \$(haploi-vcf --version | sed 's/^haploi-vcf //')
    END_VERSIONS
    """
}
