//! The corners of VCF 4.4 and 4.5, of BCF and of index spans.

use crate::support::{Scratch, Vcf, declared, lacks_bcftools, vcf};

/// One record at 1:10, A to C, of the samples a and b. The keys are numbered GT, DB, AC, TAGS, PL from 1.
fn bcf(minor: u8, info: &[&[u8]], format: &[&[u8]]) -> Vec<u8> {
    let lines = [
        declared("INFO", "DB", "0", "Flag"),
        declared("INFO", "AC", "A", "Integer"),
        declared("INFO", "TAGS", ".", "String"),
        declared("FORMAT", "PL", "G", "Integer"),
    ];
    let text = vcf("4.2", &lines.each_ref().map(String::as_str), "a b", &[""; 0]) + "\0";
    let words = [0, 9, 1, 0x7f80_0001, 2 << 16 | info.len() as u32, (format.len() as u32) << 24 | 2];
    let shared = [&words.map(u32::to_le_bytes).concat()[..], b"\x07\x17A\x17C\0", &info.concat()].concat();
    let [header, site, calls] =
        [text.len(), shared.len(), format.concat().len()].map(|length| (length as u32).to_le_bytes());
    [&b"BCF\x02"[..], &[minor], &header, text.as_bytes(), &site, &calls, &shared, &format.concat()].concat()
}

#[test]
fn bcf_2_1_pads_with_missing_values_and_later_versions_are_refused() {
    let scratch = Scratch::new();
    let format: [&[u8]; 2] = [b"\x11\x01\x21\x04\x04\x04\x80", b"\x11\x05\x31\x09\x03\x00\x09\x00\x80"];
    scratch.write("old.bcf", bcf(1, &[b"\x11\x04\x47,x,y"], &format));
    assert_eq!(scratch.phase("old.bcf --impute").records[0][7..], ["TAGS=x,y", "GT:PL", "1|1:9,3,0", "1:9,0"]);
    scratch.write("new.bcf", bcf(3, &[], &format));
    scratch.fails("phase new.bcf", &["new.bcf", "2.1 and 2.2"]);
}

#[test]
fn a_flag_stored_as_a_number_and_a_missing_vector_are_read_as_meant() {
    let scratch = Scratch::new();
    scratch.write("in.bcf", bcf(2, &[b"\x11\x02\x11\x01", b"\x11\x03\x01"], &[b"\x11\x01\x21\x04\x04\x02\x02"]));
    assert_eq!(scratch.phase("in.bcf").records[0][7], "DB;AC=.");
}

#[test]
fn empty_lists_stay_empty() {
    let scratch = Scratch::new();
    let records =
        ["1 10 . A C . . . LAA:LEC : 1:1", "1 20 . A C . . . LAA 1 ", "1 30 . A C . . . GT:LAA:LEC 0/1:: 0/0::"];
    scratch.write("in.vcf", vcf("4.5", &[], "a b", &records));
    let phased = scratch.phase("in.vcf --no-confidence").records;
    assert_eq!(
        (&phased[0][9..], &phased[1][9..]),
        (&[":", "1:1"].map(String::from)[..], &["1", ""].map(String::from)[..])
    );
    assert_eq!((&phased[2][9][3..], &*phased[2][10]), ("::", "0|0::"));
    assert_eq!(scratch.phase("in.vcf -s b").records[1][8..], ["LAA", ""]);
}

#[test]
fn the_first_alleles_phase_survives_bcf() {
    let scratch = Scratch::new();
    scratch.write(
        "in.vcf",
        vcf(
            "4.4",
            &[],
            "a b c d",
            &["1 10 . A C . . . GT |0/1/1 /0|1|1 0|1|1 0/1|1", "1 20 . A C . . . GT |0/0/0 0|0|0 0/0/0 ."],
        ),
    );
    scratch.run("phase in.vcf -o out.bcf");
    assert_eq!(scratch.phase("out.bcf").records, Vcf::parse(&scratch.text("in.vcf")).records);
}

#[test]
fn a_clear_first_phase_bit_of_an_older_htslib_means_nothing() {
    let scratch = Scratch::new();
    scratch.write("in.vcf", vcf("4.4", &["contig=<ID=1>"], "a", &["1 10 . A C . . . GT /0|1|1"]));
    scratch.run("phase in.vcf -Ou -o out.bcf");
    assert_eq!(scratch.phase("out.bcf").call(0, 0), "/0|1|1");
    let (mut bytes, ours) = (std::fs::read(scratch.path("out.bcf")).unwrap(), b"##haploi-vcf_command=");
    let start = bytes.windows(ours.len()).position(|text| text == ours).unwrap();
    let theirs = b"##bcftools_viewVersion=1.16+htslib-1.16 ";
    bytes[start..][..theirs.len()].copy_from_slice(theirs);
    scratch.write("old.bcf", bytes);
    assert_eq!(scratch.phase("old.bcf").call(0, 0), "0|1|1");
}

#[test]
fn an_empty_list_of_numbers_survives_bcf() {
    let scratch = Scratch::new();
    let lines = [declared("FORMAT", "LAA", ".", "Integer"), declared("FORMAT", "DP", "1", "Integer")];
    let record = "1 10 . A . . . . GT:LAA:DP 0|0::5 0|0:.:5 0|0:1:5";
    scratch.write("in.vcf", vcf("4.5", &lines.each_ref().map(String::as_str), "a b c", &[record]));
    scratch.run("phase in.vcf -o out.bcf");
    assert_eq!(scratch.phase("out.bcf").records, Vcf::parse(&scratch.text("in.vcf")).records);
}

#[test]
fn a_record_spans_the_farthest_of_ref_end_svlen_and_len() {
    let scratch = Scratch::new();
    let lines = [
        declared("INFO", "SVLEN", "A", "Integer"),
        declared("INFO", "END", "1", "Integer"),
        declared("FORMAT", "LEN", "1", "Integer"),
    ];
    let records = [
        "1 1000 . A <DEL> . . SVLEN=-99000 GT 0/1",
        "1 2000 . A <INS> . . SVLEN=98000 GT 0/1",
        "1 3000 . A <INS>,<DUP:TANDEM> . . SVLEN=200000,97000;END=3001 GT 0/1",
        "1 4000 . A <*> . . . GT:LEN 0/0:96001",
        "1 99999 . AC A . . END=99999 GT 0/1",
    ];
    scratch.write("in.vcf", vcf("4.5", &lines.each_ref().map(String::as_str), "a", &records));
    let positions = |found: Vcf| found.records.iter().map(|record| record[1].clone()).collect::<Vec<_>>();
    for output in ["out.vcf", "out.vcf.gz -Wtbi", "out.vcf.gz -W", "out.bcf -W"] {
        scratch.run(&format!("phase in.vcf -o {output}"));
        let name = output.split(' ').next().unwrap();
        assert_eq!(
            positions(scratch.phase(&format!("{name} -r 1:100000"))),
            ["1000", "3000", "4000", "99999"],
            "{output}"
        );
        assert!(scratch.phase(&format!("{name} -r 1:100001-")).records.is_empty(), "{output}");
    }
    if !lacks_bcftools() {
        assert_eq!(positions(Vcf::parse(&scratch.bcftools("view -r 1:50000 out.bcf"))), ["1000", "3000", "4000"]);
    }
}
