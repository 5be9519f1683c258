// Files are staged under fixed names or found by globs, so their names never become shell text.
process HAPLOIVCF_PHASE {
    tag "${meta.id}"
    label 'process_medium'

    input:
    tuple val(meta), path(variants, stageAs: 'input'), path(csi, stageAs: 'input.csi'), path(tbi, stageAs: 'input.tbi'), path(regions, stageAs: 'regions/*')
    tuple val(meta2), path(reference, stageAs: 'reference'), path(reference_csi, stageAs: 'reference.csi'), path(reference_tbi, stageAs: 'reference.tbi')
    path maps, stageAs: 'maps/*'
    path pops, stageAs: 'pops/*'
    path pedigree, stageAs: 'pedigree/*'
    path scaffold, stageAs: 'scaffold/*'
    path haploid_samples, stageAs: 'haploid_samples/*'
    path reads, stageAs: 'reads/*'

    output:
    tuple val(meta), path("*.vcf.gz"), emit: vcf
    tuple val(meta), path("*.stats.json"), emit: stats
    path "versions.yml", emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def command = task.ext.command ?: 'phase'
    def args = task.ext.args ?: ''
    def prefix = task.ext.prefix ?: "${meta.id}"
    def regions_option = regions ? '--regions-file regions/*' : ''
    def reference_option = reference ? '--reference reference' : ''
    def map_options = maps ? '"${map_files[@]/#/--map=}"' : ''
    def pops_option = pops ? '--pops pops/*' : ''
    def pedigree_option = pedigree ? '--pedigree pedigree/*' : ''
    def scaffold_option = scaffold ? '--scaffold "${scaffold_files[0]}"' : ''
    def haploid_samples_option = haploid_samples ? '--haploid-samples haploid_samples/*' : ''
    def reads_options = reads ? '"${read_files[@]/#/--reads=}" "${genome_files[@]/#/--fasta=}"' : ''
    // A fifth of the task's memory is left for what lies outside the windows. So is all that a retry adds, or the
    // windows would grow to fill it.
    def memory_option = task.memory ? "--max-memory ${task.memory.toMega().intdiv(5 * task.attempt) * 4}M" : ''
    """
    map_files=(maps/*)
    # A file sorts before its index.
    scaffold_files=(scaffold/*)
    shopt -s nullglob
    read_files=(reads/*.bam reads/*.cram)
    genome_files=(reads/*.fa reads/*.fasta reads/*.fa.gz reads/*.fasta.gz)
    haploi-vcf ${command} input \\
        ${args} \\
        ${regions_option} \\
        ${reference_option} \\
        ${map_options} \\
        ${pops_option} \\
        ${pedigree_option} \\
        ${scaffold_option} \\
        ${haploid_samples_option} \\
        ${reads_options} \\
        ${memory_option} \\
        --threads ${task.cpus} \\
        --stats '${prefix}.stats.json' \\
        --output '${prefix}.vcf.gz'

    cat <<-END_VERSIONS > versions.yml
    "${task.process}":
        haploi-vcf: \$(haploi-vcf --version | sed 's/^haploi-vcf //')
    END_VERSIONS
    """

    stub:
    def prefix = task.ext.prefix ?: "${meta.id}"
    """
    echo '' | gzip > '${prefix}.vcf.gz'
    touch '${prefix}.stats.json'

    cat <<-END_VERSIONS > versions.yml
    "${task.process}":
        haploi-vcf: \$(haploi-vcf --version | sed 's/^haploi-vcf //')
    END_VERSIONS
    """
}
