// Compressing anew makes plain and gzipped files indexable too.
process INDEXINPUT {
    tag "${meta.id}"
    label 'process_low'

    input:
    tuple val(meta), path(variants, stageAs: 'input')

    output:
    tuple val(meta), path("*.bgz"), path("*.bgz.csi"), emit: indexed
    path "versions.yml", emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    def prefix = task.ext.prefix ?: "${meta.id}"
    """
    gzip -cdf < input | bgzip ${args} --threads ${task.cpus} > '${prefix}.bgz'
    tabix --csi '${prefix}.bgz'

    cat <<-END_VERSIONS > versions.yml
    "${task.process}":
        tabix: \$(tabix --version | sed -n '1s/^.* //p')
    END_VERSIONS
    """

    stub:
    def prefix = task.ext.prefix ?: "${meta.id}"
    """
    touch '${prefix}.bgz' '${prefix}.bgz.csi'

    cat <<-END_VERSIONS > versions.yml
    "${task.process}":
        tabix: \$(tabix --version | sed -n '1s/^.* //p')
    END_VERSIONS
    """
}
