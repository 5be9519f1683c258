include { INDEXINPUT       } from '../../../modules/local/indexinput/main'
include { HAPLOIVCF_CHUNK  } from '../../../modules/local/haploivcf/chunk/main'
include { HAPLOIVCF_PHASE  } from '../../../modules/local/haploivcf/phase/main'
include { HAPLOIVCF_LIGATE } from '../../../modules/local/haploivcf/ligate/main'

workflow VCF_PHASE_HAPLOIVCF {
    take:
    ch_variants     // channel: [ meta, variants, csi or [], tbi or [] ]
    reference       // value: [ meta, panel or [], csi or [], tbi or [] ]
    maps            // value: list of files
    pops            // value: file or []
    pedigree        // value: file or []
    scaffold        // value: file, [ file, index ] or []
    haploid_samples // value: file or []
    reads           // value: list of BAM or CRAM files and a genome, with their indexes

    main:
    ch_input = ch_variants.branch { _meta, _variants, csi, tbi ->
        indexed: csi || tbi
        bare: true
    }
    INDEXINPUT(ch_input.bare.map { meta, variants, _csi, _tbi -> [meta, variants] })
    ch_indexed = ch_input.indexed.mix(INDEXINPUT.out.indexed.map { meta, variants, csi -> [meta, variants, csi, []] })

    HAPLOIVCF_CHUNK(ch_variants.map { meta, variants, _csi, _tbi -> [meta, variants] })
    ch_chunks = ch_indexed
        .join(HAPLOIVCF_CHUNK.out.regions)
        .flatMap { meta, variants, csi, tbi, regions ->
            // A plan of one chunk is a file, not a list.
            def files = regions instanceof List ? regions : [regions]
            files.collect { chunk -> [meta + [chunk: chunk.baseName, chunks: files.size()], variants, csi, tbi, chunk] }
        }
    HAPLOIVCF_PHASE(ch_chunks, reference, maps, pops, pedigree, scaffold, haploid_samples, reads)

    ch_phased = HAPLOIVCF_PHASE.out.vcf
        .map { meta, vcf ->
            def whole = meta.findAll { entry -> !(entry.key in ['chunk', 'chunks']) }
            [groupKey(whole, meta.chunks), [meta.chunk, vcf]]
        }
        .groupTuple()
        .map { key, chunks -> [key.getGroupTarget(), chunks.toSorted { chunk -> chunk[0] }.collect { chunk -> chunk[1] }] }
    HAPLOIVCF_LIGATE(ch_phased)

    ch_versions = INDEXINPUT.out.versions.mix(
        HAPLOIVCF_CHUNK.out.versions,
        HAPLOIVCF_PHASE.out.versions.first(),
        HAPLOIVCF_LIGATE.out.versions,
    )

    emit:
    vcf      = HAPLOIVCF_LIGATE.out.vcf  // channel: [ meta, phased variants ]
    csi      = HAPLOIVCF_LIGATE.out.csi  // channel: [ meta, index ]
    tables   = HAPLOIVCF_LIGATE.out.tables // channel: [ meta, tables of ancestry ]
    stats    = HAPLOIVCF_PHASE.out.stats // channel: [ meta with chunk, JSON ]
    versions = ch_versions               // channel: versions.yml
}
