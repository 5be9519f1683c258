//! BCF goes in and out without text, and gives what the way through text gives.

use crate::simulation::{Simulation, one_in};
use crate::support::{Scratch, declared, vcf};

/// Makes a BCF of a VCF's records as they are, and phases both to BCF. Returns each result's records.
fn both_ways(scratch: &Scratch, flags: &str) -> [String; 2] {
    scratch.bcftools("view in.vcf -Ob -o in.bcf");
    ["in.vcf", "in.bcf"].map(|input| {
        scratch.run(&format!("phase {input} -o out.bcf -W {flags}"));
        scratch.bcftools("view -H -r 1 out.bcf")
    })
}

#[test]
fn every_kind_of_call_and_key_is_written_as_through_text() {
    if crate::support::lacks_bcftools() {
        return;
    }
    let (scratch, simulation) = (Scratch::new(), Simulation::new(12, 300, 1));
    let keys = [("DP", "1", "Integer"), ("FT", "1", "String"), ("PS", "1", "Integer"), ("GP", "G", "Float")];
    let mut lines = keys.map(|(key, number, kind)| declared("FORMAT", key, number, kind)).to_vec();
    lines.extend([declared("INFO", "AC", "A", "Integer"), declared("INFO", "AN", "1", "Integer")]);
    let record = |site: usize| {
        let (format, values) =
            [("GT", ""), ("GT:DP:FT", ":300:low"), ("GT:PS:DP", ":7:4"), ("GT:GP", ":1,0,0")][site % 4];
        let call = |sample: usize| match ["./.", ".", "1", "./1", "1|2", "2/2", "1|0", "0/1/1"].get((site + sample) % 9)
        {
            Some(odd) if one_in(6, site, sample) => format!("{odd}{values}"),
            _ => simulation.unphased(site, sample) + if sample.is_multiple_of(5) { "" } else { values },
        };
        let calls: Vec<String> = simulation.samples().map(call).collect();
        format!("1 {} . A C,G . . AC=1,1;AN=2 {format} {}", 1000 * site + 1, calls.join(" "))
    };
    let (lines, names): (Vec<&str>, Vec<String>) =
        (lines.iter().map(String::as_str).collect(), simulation.samples().map(|sample| format!("s{sample}")).collect());
    scratch.write("in.vcf", vcf("4.2", &lines, &names.join(" "), &(0..300).map(record).collect::<Vec<_>>()));
    for flags in ["", "--impute --min-jq 10", "--no-confidence", "--samples s1,s3,s4", "--impute -r 1:5000-90000"] {
        let [through_text, stored] = both_ways(&scratch, flags);
        assert!(stored.lines().count() > 80 && stored.len() == through_text.len(), "{flags}");
        through_text.lines().zip(stored.lines()).for_each(|(expected, found)| assert_eq!(found, expected, "{flags}"));
    }
}

#[test]
fn text_that_would_break_a_line_is_refused_for_any_output() {
    let scratch = Scratch::new();
    let lines = [declared("FORMAT", "FT", "1", "String"), declared("FORMAT", "DP", "1", "Integer")];
    let record = ["1 100 . A C . . . GT:FT:DP 0/1:x@y:7 0/1:z:8"];
    scratch.write("in.vcf", vcf("4.2", &lines.each_ref().map(String::as_str), "a b", &record));
    scratch.run("phase in.vcf -Ou -o whole.bcf");
    let mut bytes = scratch.bytes("whole.bcf");
    let place = bytes.windows(3).position(|own| own == b"x@y").unwrap() + 1;
    for (mark, kind) in [b':', b'\t', b'\n'].into_iter().flat_map(|mark| ["-Ov", "-Ob"].map(|kind| (mark, kind))) {
        bytes[place] = mark;
        scratch.write("in.bcf", &bytes);
        scratch.fails(&format!("phase in.bcf {kind}"), &["in.bcf, record 1 (1:100)"]);
    }
}
