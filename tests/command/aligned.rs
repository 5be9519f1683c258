//! `--reads`.

use crate::support::{Scratch, Vcf, lacks, table, vcf};

const CALL: &str = "impute --likelihoods --reference example.panel.vcf.gz -r chr1:1-60000 --effort fast";
const GENOME: &str = "ACGTACGTACGTACGTACGTACGTACGTACGTACGTACGT";

/// Each read is its name, flags, position, mapping quality, CIGAR, bases, qualities and tags.
fn write_reads(scratch: &Scratch, name: &str, header: &str, reads: &[impl AsRef<str>]) {
    let line = |read: &str| {
        let cells = Vec::from_iter(read.split(' '));
        [&cells[..2], &["1"], &cells[2..5], &["*", "0", "0"], &cells[5..]].concat().join("\t") + "\n"
    };
    scratch.write(
        "reads.sam",
        header.replace(' ', "\t") + &String::from_iter(reads.iter().map(|read| line(read.as_ref()))),
    );
    assert!(scratch.shell(&format!("samtools sort -o {name} reads.sam && samtools index {name}")).status.success());
}

#[test]
fn a_panels_snps_are_called_from_reads_whole_or_in_chunks() {
    let scratch = Scratch::new();
    scratch.write("bams.txt", "\u{feff}example.bam\r\n\r\n./example.bam\r\n");
    let [direct, listed] = ["example.bam --threads 1", "bams.txt"]
        .map(|reads| Vcf::parse(&scratch.run(&format!("{CALL} --reads {reads}")).0));
    assert!(
        direct.records == listed.records && direct.samples().len() == 12 && direct.records[0][8].contains("AD:DP:PL")
    );
    scratch.run("chunk example.panel.vcf.gz --sites 150 --overlap 40 -o plan");
    for chunk in 1..3 {
        let regions = scratch.path("plan").read_dir().unwrap().flatten().map(|entry| entry.path());
        let plan = regions.filter(|path| path.to_string_lossy().ends_with(&format!("0{chunk}.regions"))).min().unwrap();
        scratch.run(&format!(
            "{} -R {} --reads example.bam -o {chunk}.vcf",
            CALL.replace("-r chr1:1-60000", ""),
            plan.display()
        ));
    }
    let truth = scratch.phase("example.truth.vcf.gz -r chr1:1-60000 -s P1_01 --effort fast");
    for called in [direct, Vcf::parse(&scratch.text("1.vcf")), Vcf::parse(&scratch.text("2.vcf"))] {
        let copies = |call: &str| call.matches('1').count();
        let is_wrong = |(at, record): (usize, &Vec<String>)| {
            let same = truth.records.iter().position(|other| other[1] == record[1] && other[4] == record[4])?;
            Some(copies(truth.call(same, 0)) != copies(called.call(at, 0)))
        };
        let judged = Vec::from_iter(called.records.iter().enumerate().filter_map(is_wrong));
        assert!(judged.len() > 50 && 25 * judged.iter().filter(|&&is_wrong| is_wrong).count() < judged.len());
    }
}

#[test]
fn bases_are_counted_once_and_only_from_sound_reads_in_bam_and_cram() {
    if lacks("samtools") {
        return;
    }
    let (scratch, header) = (Scratch::new(), "@SQ SN:1 LN:40\n@RG ID:x SM:a\n@RG ID:y SM:b\n");
    let reads = [
        "pair 99 1 60 8M ACGTTCGT ???????? RG:Z:x",
        "pair 147 3 60 8M GTTCGTAC ???????? RG:Z:x",
        "clipped 0 3 60 2S6M TTGTACGT ???????? RG:Z:x",
        "inserted 0 1 60 2M3I6M ACTTTGTTCGT ??????????? RG:Z:x",
        "deleted 0 1 60 3M3D3M ACGGTA ?????? RG:Z:x",
        "duplicate 1024 1 60 8M ACGTTCGT ???????? RG:Z:x",
        "secondary 256 1 60 8M ACGTTCGT ???????? RG:Z:x",
        "lost 0 1 3 8M ACGTTCGT ???????? RG:Z:x",
        "faint 0 1 60 8M ACGTTCGT ????#??? RG:Z:x",
        "other 0 1 60 8M ACGTACGT ???????? RG:Z:y",
    ];
    write_reads(&scratch, "one.bam", header, &reads);
    write_reads(&scratch, "two.bam", header, &reads[9..]);
    scratch.write("g.fa", format!(">1\n{GENOME}\n"));
    assert!(
        scratch
            .shell("samtools faidx g.fa && samtools view -C -T g.fa -o one.cram one.bam && samtools index one.cram")
            .status
            .success()
    );
    scratch.write(
        "sites.vcf",
        "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\nchr1\t5\t.\tA\tT\t.\t.\t.\n",
    );
    let run =
        |first: &str| scratch.phase(&format!("sites.vcf --likelihoods --reads {first} --reads two.bam --fasta g.fa"));
    let called = run("one.bam");
    assert_eq!(
        [(0, "AD"), (0, "DP"), (1, "AD"), (1, "PL")].map(|(sample, key)| called.value(0, sample, key).unwrap()),
        ["1,2", "3", "2,0", "0,6,64"]
    );
    assert_eq!(called.records, run("one.cram").records);
    scratch.write("bams.txt", "two.bam\n");
    scratch.fails("phase sites.vcf --likelihoods --reads bams.txt -o two.bam", &["two.bam"]);
    for (index, format) in [("bai", "bam"), ("crai", "cram")] {
        let fewer =
            format!("samtools view -H -T g.fa -O {format} -o old.{format} one.bam && samtools index old.{format}");
        assert!(
            scratch
                .shell(&format!("{fewer} && cp one.{format} old.{format} && touch old.{format}.{index}"))
                .status
                .success()
        );
        scratch.fails(
            &format!("phase sites.vcf --likelihoods --reads old.{format} --fasta g.fa"),
            &["samtools index` again"],
        );
    }
    scratch.fails("phase sites.vcf --likelihoods --reads one.cram", &["one.cram", "--fasta"]);
}

#[test]
fn reads_pairs_and_barcodes_give_phase_and_change_no_call() {
    if lacks("samtools") {
        return;
    }
    let scratch = Scratch::new();
    let records = [1, 5, 21, 37].map(|position| format!("1 {position} . A T . . . GT:PS 0/1:. 0/0:."));
    scratch.write("in.vcf", vcf("4.2", &[], "a b", &records));
    let fragments = (0..3).flat_map(|copy| {
        [
            format!("read{copy} 0 1 60 6M TCGTAC ??????"),
            format!("pair{copy} 99 5 60 2M AC ??"),
            format!("pair{copy} 147 21 60 2M AC ??"),
            format!("left{copy} 0 21 60 2M TC ?? BX:Z:code{copy}"),
            format!("right{copy} 0 37 60 2M AC ?? BX:Z:code{copy}"),
        ]
    });
    write_reads(&scratch, "a.bam", "@SQ SN:1 LN:40\n", &Vec::from_iter(fragments));
    let phased = scratch.phase("in.vcf --reads a.bam --stats stats.json");
    let is_first = [0, 1, 2, 3].map(|record| phased.call(record, 0) == phased.call(0, 0));
    assert!(
        is_first == [true, false, false, true] && phased.essence() == Vcf::parse(&scratch.text("in.vcf")).essence()
    );
    assert!((1..4).all(|record| phased.value(record, 0, "JQ").unwrap().parse::<u8>().unwrap() >= 15));
    assert!(scratch.misfits().iter().any(|misfit| misfit.contains("samples_without_reads") && misfit.ends_with('b')));
    let rows = table(&scratch.run("cis-trans in.vcf --sites in.vcf --reads a.bam").0);
    assert!(rows.len() == 6 && rows.iter().all(|row| row["evidence"] == "reads"));
}

#[test]
fn reads_that_do_not_fit_are_named() {
    if lacks("samtools") {
        return;
    }
    let scratch = Scratch::new();
    let records = Vec::from_iter((0..60).map(|at| format!("1 {} . A T . . . GT 1/1", 1 + at)));
    scratch.write("in.vcf", vcf("4.2", &["##contig=<ID=2,length=9>"], "a", &records));
    let write = |header: &str, base: &str| {
        write_reads(&scratch, "a.bam", header, &[format!("r 0 1 60 60M {} *", base.repeat(60))])
    };
    write("@SQ SN:1 LN:60\n", "A");
    scratch.phase("in.vcf --reads a.bam --stats stats.json");
    assert!(scratch.misfits().iter().any(|misfit| misfit.contains("strangers")));
    write("@SQ SN:1 LN:60\n", "G");
    scratch.fails("phase in.vcf --reads a.bam", &["a.bam", "another build"]);
    scratch.write("long.vcf", scratch.text("in.vcf").replace("<ID=1>", "<ID=1,length=70>"));
    scratch.fails("phase long.vcf --reads a.bam", &["a.bam", "60 bases", "another build"]);
    scratch.write("named.vcf", scratch.text("in.vcf").replace("\n1\t", "\nI\t"));
    scratch.fails("phase named.vcf --reads a.bam", &["a.bam", "Rename the contigs"]);
    write("@SQ SN:1 LN:60\n@RG ID:x SM:z\n", "T");
    scratch.fails("phase in.vcf --reads a.bam", &["a.bam", "\"z\"", "addreplacerg"]);
    scratch.write("cut.bam", &scratch.bytes("a.bam")[..scratch.bytes("a.bam").len() - 28]);
    scratch.fails("phase in.vcf --reads cut.bam", &["cut.bam", "cut"]);
    scratch.write("bare.bam", scratch.bytes("a.bam"));
    scratch.fails("phase in.vcf --reads bare.bam", &["bare.bam", "samtools index"]);
    scratch.write("bams.txt", "a.bam\nnone.bam\n");
    scratch.fails("phase in.vcf --reads bams.txt", &["bams.txt", "line 2", "none.bam"]);
    scratch.fails("phase --reads a.bam", &["without an input"]);
}

#[test]
fn split_records_odd_headers_and_stray_read_groups_give_the_right_calls() {
    if lacks("samtools") {
        return;
    }
    let (scratch, header) =
        (Scratch::new(), "@HD VN:1\n@SQ SN:1 LN:40\n@RG ID:x SM:a DS:\n@PG ID:bwa CL:bwa\n@PG ID:bwa CL:again\n");
    let read = |number: usize| {
        format!("r{number} 0 5 60 1M {} ? RG:Z:{}", ["C", "G", "A"][number % 3], ["x", "x", "y"][number % 3])
    };
    write_reads(&scratch, "a.bam", header, &Vec::from_iter((0..90).map(read)));
    scratch.write("in.vcf", vcf("4.2", &[], "a", &["1 5 . A C . . . GT ./.", "1 5 . A G . . . GT ./."]));
    let called = scratch.phase("in.vcf --likelihoods --reads a.bam --stats stats.json");
    assert!(
        called.heterozygotes(0) == [0, 1]
            && called.call(0, 0) != called.call(1, 0)
            && called.value(0, 0, "DP") == Some("60")
    );
    assert!(scratch.misfits().iter().any(|misfit| misfit.contains("unknown_read_groups")));
}
