//! Lists, tables and maps that do not fit the input.

use crate::simulation::{Simulation, one_in};
use crate::support::{Scratch, vcf};

#[test]
fn names_that_match_nothing_are_reported_unless_they_were_left_out() {
    let mut simulation = Simulation::new(6, 30, 1);
    [0, 2].into_iter().for_each(|child| simulation.haplotypes[2 * child] = simulation.haplotypes[2].clone());
    let scratch = simulation.scratch();
    scratch.write("scaffold.vcf", scratch.text("truth.vcf").replace("\ts4", "\tS4"));
    for (flags, table, expected) in [
        (
            "--haploid-samples table --haploid-contigs 1,chr9",
            "s5\nS1\n",
            &["--haploid-samples unknown_samples S1", "--haploid-contigs unknown_contigs chr9"][..],
        ),
        ("--haploid-samples table --par 1:1-5,chrx:1-9", "s5\n", &["--par unknown_contigs X"]),
        ("--pedigree table", "s0 s1 sire\nsire 0 0\ns2 s1 S3\nS4 s1 0\nx y z\n", &["--pedigree unknown_samples S3 S4"]),
        ("--haploid-samples table --haploid-contigs all", "s5 2\ns4 2\n", &["--haploid-samples unread_column"]),
        (
            "--haploid-samples table --haploid-contigs all",
            "sample is_male\ns5 1\ns4 0\n",
            &["--haploid-samples unread_column"],
        ),
        ("--pedigree table -s ^s2", "s0 s1 s2\n", &[]),
        ("--scaffold scaffold.vcf -s ^s0", "", &["--scaffold unknown_samples S4"]),
        ("-r 1,chr1", "", &["--regions unknown_contigs chr1"]),
        (
            "--pops table",
            "s0,YRI\ns1,yri\ns2,N/A\ns3,NaN\ns4,Nan\ns5,YRI\n",
            &["--pops unlabelled_samples s2 s3", "--pops similar_labels YRI yri"],
        ),
    ] {
        scratch.write("table", table);
        scratch.run(&format!("phase in.vcf --stats stats.json {flags}"));
        let misfits: Vec<String> =
            scratch.misfits().into_iter().filter(|misfit| !misfit.contains("heterozygous")).collect();
        assert_eq!(misfits, expected, "{flags}");
    }
}

#[test]
fn the_listed_samples_are_haploid_on_x_or_on_z() {
    let scratch = Scratch::new();
    scratch.write(
        "in.vcf",
        vcf("4.2", &[], "a b c", &["X 10 . A C . . . GT 0/1 0/1 0/1", "Z 10 . A C . . . GT 0/1 0/1 0/1"]),
    );
    for (table, expected) in [("a\n", ["a", "a"]), ("a\tF\nc\tF\n", ["", "ac"]), ("a M\nb F\nc U\n", ["a", "b"])] {
        scratch.write("table", table);
        let phased = scratch.phase("in.vcf --haploid-samples table");
        let haploid = |record| {
            "abc"
                .chars()
                .zip(phased.calls(record))
                .filter(|(_, call)| *call == "0/1")
                .map(|(name, _)| name)
                .collect::<String>()
        };
        assert_eq!([0, 1].map(haploid), expected, "{table}");
    }
}

#[test]
fn a_supposed_haploid_with_ordinary_heterozygotes_is_phased_but_one_with_wrong_calls_is_not() {
    let simulation = Simulation::new(20, 1200, 1);
    let scratch = simulation.scratch();
    let call = |site, sample| match sample {
        9 if one_in(50, site, sample) => "0/1".into(),
        9 => format!("{0}/{0}", simulation.alleles(site, sample)[0]),
        _ => simulation.unphased(site, sample),
    };
    scratch.write("in.vcf", simulation.vcf(0..20, |_| true, call));
    scratch.write("males", "s1\ns9\n");
    let phased = scratch.phase("in.vcf --haploid-samples males --haploid-contigs all --stats stats.json");
    assert!((0..1200).all(|site| phased.call(site, 1).contains('|')) && phased.heterozygotes(9).is_empty());
    assert_eq!(scratch.misfits(), ["--haploid-samples heterozygous s1"]);
}

#[test]
fn a_map_that_is_not_for_the_input_is_reported() {
    let scratch = Scratch::new();
    let records = ["X 1000 . A C . . . GT 0/1 0/1", "X 9000000 . A C . . . GT 0/1 0/1", "23 5 . A C . . . GT 0/1 0/1"];
    let of = |contig: &str, end: &str| format!("{contig} . 0 1\n{contig} . {end}\n");
    for (declared, map, expected) in [
        ("2", of("23", "9 9000000"), &[][..]),
        ("23", of("23", "9 9000000"), &["--map uncovered_contigs X"]),
        ("2", of("23", "9 9000000") + &of("24", "9 9000000") + &of("X", "9 900"), &["--map sites_beyond_ends X"]),
        ("2", of("X", "0.09 9000000"), &["--map implausible_rate X"]),
    ] {
        scratch.write(
            "in.vcf",
            vcf(
                "4.2",
                &["contig=<ID=X>", &format!("contig=<ID={declared}>")],
                "a b",
                &records[..2 + usize::from(declared == "23")],
            ),
        );
        scratch.write("map", &map);
        scratch.run("phase in.vcf --map map --stats stats.json");
        assert_eq!(scratch.misfits(), expected, "{map}");
    }
    scratch.write("map", of("23", "9 9000000") + &of("24", "9 9000000"));
    scratch.fails("phase in.vcf --map map", &["fits no contig"]);
}
