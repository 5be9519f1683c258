//! Files of other formats that are given for a VCF, and how to convert them.

/// What a file is and what to do with it, by its first bytes after any gzip, if it is of a format that is known.
pub fn foreign_format(start: &[u8]) -> Option<&'static str> {
    let advice = match start {
        [0x6c, 0x1b, 0, ..] => {
            "this is an old PLINK .bed file, whose rows are samples. Write it anew with `plink2 --bfile PREFIX --make-bed`."
        }
        [0x6c, 0x1b, ..] => {
            "this is a PLINK .pgen file. Convert it with `plink2 --pfile PREFIX --export vcf bgz id-paste=iid`."
        }
        [0x28, 0xb5, 0x2f, 0xfd, ..] => {
            "this is a .msav or .sav file, or another that is compressed with zstd. For a .msav panel, give the VCF \
             that it was made from. Convert a .sav with `sav export FILE out.bcf`, and others with `zstd -d FILE`."
        }
        _ if start.starts_with(b"##fileformat=M3VCF") => {
            "this is an m3vcf panel. Convert it with `m3vcftools convert FILE`, or give the VCF that it was made from."
        }
        _ if [&b"BAM\x01"[..], b"CRAM", b"@HD\t", b"@SQ\t"].iter().any(|magic| start.starts_with(magic)) => {
            "this is a BAM, CRAM or SAM file of aligned reads. Give it with --reads, beside a VCF or a panel. To find its variants, run \
             `bcftools mpileup -a AD -f GENOME.fa FILE | bcftools call -mv -o out.bcf`."
        }
        _ if start.starts_with(b"rs#") => {
            "this is a HapMap table. Convert it with TASSEL's `run_pipeline.pl -h FILE -export out -exportType VCF`."
        }
        _ if start.starts_with(b"marker\tallele1") || start.starts_with(b"marker allele1") => {
            "this is a beagle file of likelihoods, as ANGSD writes it. Run ANGSD again with `-doBcf 1`, and give its BCF."
        }
        _ if start.get(16..20) == Some(b"bgen") => {
            "this is a BGEN file. Convert it with `plink2 --bgen FILE ref-first --export vcf bgz id-paste=iid`."
        }
        _ => return None,
    };
    Some(advice)
}
