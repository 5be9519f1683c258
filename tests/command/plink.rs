//! PLINK's binary files as an input.

use crate::support::{Scratch, Vcf, lacks, vcf};

/// Four samples, of which two share a name, and markers that are out of order.
fn fileset() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("x.fam", "f a 0 0 0 -9\r\ng a 0 0 0 -9\r\ng b 0 0 0 -9\r\ng c 0 0 0 -9\r\n");
    scratch.write("x.bim", "1 late 0 8 G A\n2 other 0 3 T C\n1 early 0 2 C T\n1 gone 0 -5 A C\n1 fixed 0 4 0 T\n");
    scratch.write("x.bed", [0x6c, 0x1b, 1, 0b1110_0100, 0b1111_1110, 0b0010_1111, 0, 0b0111_1111]);
    scratch
}

/// Each record's ID, alleles and unordered calls.
fn essence(phased: &Vcf) -> Vec<String> {
    let record = |(at, record): (usize, &Vec<String>)| {
        let copies = |call: &&str| if call.contains('.') { ".".into() } else { call.matches('1').count().to_string() };
        format!("{} {}", record[2..5].join(" "), String::from_iter(phased.calls(at).iter().map(copies)))
    };
    phased.records.iter().enumerate().map(record).collect()
}

#[test]
fn a_bed_gives_its_genotypes_in_order_and_is_aligned_to_a_genome_or_a_panel() {
    let scratch = fileset();
    let text = scratch.run("phase x.bed").0;
    assert!(text.contains("REF is only PLINK's second allele") && text.contains("\tf_a\tg_a\tg_b\tg_c\n"));
    assert_eq!(essence(&Vcf::parse(&text)), ["early T C 0012", "fixed T . 000.", "late A G 2.10", "other C T 1000"]);
    scratch.write("g.fa", ">chr1\nACGTACGA\n>chr2\nAAAA\n");
    scratch.write("g.fa.fai", "chr1\t8\t6\t8\t9\nchr2\t4\t21\t4\t5\n");
    scratch.write("panel.vcf", vcf("4.2", &[], "p q", &["1 2 . C T . . . GT 0|1 0|0", "1 8 . A G . . . GT 0|1 1|0"]));
    for flags in ["--fasta g.fa", "--reference panel.vcf"] {
        let (text, log) = scratch.run(&format!("phase x.bed {flags}"));
        assert_eq!(
            essence(&Vcf::parse(&text)),
            ["early C T 2210", "fixed T . 000.", "late A G 2.10", "other C T 1000"]
        );
        assert!(!text.contains("REF is only") && log.contains("\"2:3\"") == flags.contains("fasta"), "{log}");
    }
}

#[test]
fn files_that_do_not_belong_together_are_refused() {
    let scratch = fileset();
    scratch.fails("phase x.bed --site-table x.bim", &["x.bim"]);
    scratch.write("x.bim", scratch.text("x.bim").replace("1 late", "0 late"));
    assert_eq!(scratch.phase("x.bed").calls(0), ["1/1", "./.", "0/1", "0/0"]);
    scratch.write("x.bed", &scratch.bytes("x.bed")[..7]);
    scratch.fails("phase x.bed", &["x.bed", "7 bytes", "5 markers"]);
    scratch.write("x.bim", "1 late 0 8 G A\n1 early 0 two C T\n");
    scratch.fails("phase x.bed", &["x.bim", "line 2"]);
    std::fs::remove_file(scratch.path("x.fam")).unwrap();
    scratch.fails("phase x.bed", &["x.fam"]);
}

#[test]
fn the_parents_and_the_map_of_a_fileset_are_used() {
    let scratch = Scratch::new();
    let run = |input: &str| scratch.phase(&format!("{input} -r chr1:1-50000 --impute --effort fast")).records;
    let plain = run("example.bed");
    scratch.run("phase example.bed -o all.vcf --effort fast --no-confidence");
    assert_eq!(plain, run("example.bed --pedigree example.pedigree.tsv"));
    let marker = |line: &str| {
        line.replace("\t0\t", &format!("\t{}\t", line.split('\t').nth(3).unwrap().parse::<f64>().unwrap() / 1e4)) + "\n"
    };
    scratch.write("example.bim", String::from_iter(scratch.text("example.bim").lines().map(marker)));
    assert!(run("example.bed") != plain && run("example.bed") == run("example.bed --map example.bim"));
    if !lacks("plink2") {
        assert!(scratch.shell("plink2 --bfile example --export vcf id-paste=iid --out theirs").status.success());
        assert_eq!(essence(&Vcf::parse(&scratch.text("theirs.vcf"))), essence(&Vcf::parse(&scratch.text("all.vcf"))));
    }
}
