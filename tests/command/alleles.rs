//! One variant is one record, with the panel's alleles, however the input spells it.

use crate::simulation::Simulation;
use crate::support::{Scratch, Vcf, declared, table, vcf};

/// A simulation whose records are rewritten site by site. The first 20 samples are the input's.
struct Files {
    simulation: Simulation,
    scratch: Scratch,
    /// Untyped sites with a common ALT.
    common: Vec<usize>,
}

impl Files {
    fn new() -> Self {
        let simulation = Simulation::new(120, 300, 1);
        let copies = |site: usize, end: usize| simulation.haplotypes[..end].iter().filter(|own| own[site] == 1).count();
        let is_common = |&site: &usize| (60..170).contains(&copies(site, 240)) && (8..32).contains(&copies(site, 40));
        Self { common: (1..300).step_by(2).filter(is_common).collect(), simulation, scratch: Scratch::new() }
    }

    /// `spell` gives a site's records, each as its offset, REF, ALT and INFO, and the numbers of the site's two alleles.
    fn write(&self, name: &str, spell: impl Fn(usize) -> Vec<(usize, &'static str, [u8; 2])>) {
        let (samples, mark) = if name == "in.vcf" { (0..20, '/') } else { (20..120, '|') };
        let record = |site: usize, (offset, alleles, numbers): (usize, &str, [u8; 2])| {
            let call = |sample| {
                let [first, second] = self.simulation.alleles(site, sample).map(|own| numbers[usize::from(own)]);
                format!("{first}{mark}{second}")
            };
            let (words, calls): (Vec<&str>, Vec<String>) =
                (alleles.split(' ').chain(["."]).collect(), samples.clone().map(call).collect());
            format!(
                "1 {} . {} {} . . {} GT {}",
                1000 * (site + 1) + offset,
                words[0],
                words[1],
                words[2],
                calls.join(" ")
            )
        };
        let records: Vec<String> = (0..300)
            .flat_map(|site| spell(site).into_iter().map(move |own| (site, own)))
            .map(|(site, own)| record(site, own))
            .collect();
        let names: Vec<String> = samples.clone().map(|sample| format!("s{sample}")).collect();
        self.scratch.write(name, vcf("4.2", &[&declared("INFO", "END", "1", "Integer")], &names.join(" "), &records));
    }

    /// The records at a site, each as REF, ALT, FILTER, its kind, and whether each sample has the true copies of ALT 1.
    fn at(&self, imputed: &Vcf, site: usize) -> Vec<String> {
        let here = (0..imputed.records.len())
            .filter(|&at| imputed.records[at][1].parse::<usize>().unwrap() / 1000 == site + 1);
        let describe = |at: usize| {
            let (record, copies) = (&imputed.records[at], |sample| imputed.call(at, sample).matches('1').count());
            let is_true = |sample| {
                copies(sample) == self.simulation.unphased(site, sample).matches('1').count()
                    && imputed
                        .value(at, sample, "DS")
                        .unwrap()
                        .split(',')
                        .next()
                        .unwrap()
                        .parse::<f32>()
                        .unwrap()
                        .round()
                        == copies(sample) as f32
            };
            let calls = if (0..20).all(|sample| copies(sample) == 0) {
                "none"
            } else if (0..20).all(is_true) {
                "true"
            } else {
                "other"
            };
            format!(
                "{} {} {} {} {calls}",
                record[3],
                record[4],
                record[6],
                if record[7].contains("TYPED") { "typed" } else { "imputed" }
            )
        };
        here.map(describe).collect()
    }
}

#[test]
fn each_variant_is_written_once_with_the_panel_s_alleles() {
    let (files, plain, turned) = (Files::new(), [0, 1], [1, 0]);
    type Spelled<'a> = &'a [(usize, &'static str, [u8; 2])];
    let cases: [(Spelled, Spelled, &[&str], &str); 22] = [
        (&[(0, "G A", turned)], &[(0, "A G", plain)], &["A G . typed true"], "exchanged"),
        (&[(0, "T C", plain)], &[(0, "A G", plain)], &["A G . typed true"], "flipped"),
        (&[(0, "C T", turned)], &[(0, "A G", plain)], &["A G . typed true"], "flipped_exchanged"),
        (&[(0, "G A", turned)], &[(0, "A C,G", [0, 2])], &["A G . typed true", "A C PASS imputed none"], "exchanged"),
        (&[(0, "I D", plain)], &[(0, "CTT C", plain)], &["CTT C . typed true"], "respelled"),
        (&[(0, "I D", turned)], &[(0, "C CAG", plain)], &["C CAG . typed true"], "exchanged"),
        (&[(0, "- TT", plain)], &[(0, "C CTT", plain)], &["C CTT . typed true"], "respelled"),
        (&[(0, "- TT", turned)], &[(0, "CTT C", plain)], &["CTT C . typed true"], "exchanged"),
        (&[(0, "N G", plain)], &[(0, "A G", plain)], &["A G . typed true"], "respelled"),
        (&[(0, "N C", plain)], &[(0, "A G", plain)], &["A G . typed true"], "flipped"),
        (
            &[(0, "N A", [1, 1])],
            &[(0, "A C,G", [0, 0])],
            &["N A . typed other", "A C,G PASS imputed none"],
            "not_matched",
        ),
        (&[(0, "0 A", turned)], &[(0, "A G", plain)], &["A G . typed true"], "exchanged"),
        (&[(0, "C CTT", turned)], &[(0, "CTT C", plain)], &["CTT C . typed true"], "exchanged"),
        (&[(0, "AT .", [0, 0])], &[(0, "AT A", plain)], &["AT A . typed none"], ""),
        (&[(0, "AT .", [0, 0])], &[(0, "A AT", plain)], &["A AT . typed other"], "exchanged"),
        (&[(0, "G A", turned)], &[(0, "A C", plain)], &["G A . typed other", "A C PASS imputed none"], "not_matched"),
        (&[(0, "T G", plain)], &[(0, "A G,T", [2, 1])], &["A G,T . typed true"], "exchanged"),
        (&[(0, "CTTT CT", plain)], &[(0, "CTT C", plain)], &["CTT C . typed true"], "respelled"),
        (&[(2, "G C", plain)], &[(0, "ATG A,ATC", [0, 2])], &["ATG A PASS imputed none", "G C . typed true"], ""),
        (&[(0, "A C", plain)], &[(0, "A G", plain)], &["A C . typed true", "A G PASS imputed none"], "not_matched"),
        (&[(0, "T .", [0, 0])], &[(0, "A G,C", plain)], &["A G . typed none", "A C PASS imputed none"], "flipped"),
        (
            &[(0, "A <DUP> END=900000", [0, 0])],
            &[(0, "A <DUP> END=800000", [0, 0])],
            &["A <DUP> . typed none", "A <DUP> PASS imputed none"],
            "not_matched",
        ),
    ];
    let case = |site| files.common.iter().position(|&own| own == site).and_then(|at| cases.get(at));
    files.write("in.vcf", |site| {
        case(site).map_or(if site % 2 == 0 { vec![(0, "A G", plain)] } else { vec![] }, |own| own.0.into())
    });
    files.write("panel.vcf", |site| {
        case(site).map_or(vec![(0, "A G", plain); 1 + usize::from(site == 299)], |own| own.1.into())
    });
    let imputed = Vcf::parse(&files.scratch.run("impute in.vcf --reference panel.vcf --site-table sites.tsv").0);
    let mut rows = table(&files.scratch.text("sites.tsv"));
    assert_eq!(rows.len(), Vcf::parse(&files.scratch.text("in.vcf")).records.len());
    rows.retain(|row| row["outcome"] != "used");
    for (&site, (typed, _, written, outcome)) in files.common.iter().zip(cases) {
        assert_eq!(files.at(&imputed, site), written, "{typed:?}");
        let row = rows.iter().find(|row| row["position"] == (1000 * (site + 1)).to_string());
        assert_eq!(row.map_or("", |row| &row["outcome"]), outcome, "{typed:?}");
        // A table quotes a leading dash, lest a spreadsheet take it for a formula.
        let listed = typed[0].1.replace('-', "'-");
        assert!(row.is_none_or(|row| listed.starts_with(&format!("{} {}", row["ref"], row["alt"]))));
    }
    assert!(files.common.len() >= cases.len() && rows.len() == cases.len() - 2 && files.at(&imputed, 299).len() == 1);
    assert!(imputed.records.iter().any(|record| record[7].contains("INPUT_ALLELES=C,T")));
}

#[test]
fn a_rare_insertion_is_not_the_panel_s_rare_deletion() {
    let files = Files::new();
    let rare = |site| vec![(0, "A G", [0, 1]), (5, if site { "C CTT" } else { "CTT C" }, [0, 0])];
    files.write("in.vcf", |site| if site % 2 == 0 { rare(true) } else { vec![] });
    files.write("panel.vcf", |_| rare(false));
    let imputed = Vcf::parse(&files.scratch.run("impute in.vcf --reference panel.vcf").0);
    assert_eq!(files.at(&imputed, 10)[1..], ["C CTT . typed none", "CTT C PASS imputed none"]);
}

#[test]
fn an_a_t_snp_follows_the_other_snps_strand_or_is_marked() {
    let files = Files::new();
    let ambiguous = files.common[0];
    files.write("panel.vcf", |site| vec![(0, if site == ambiguous { "A T" } else { "A G" }, [0, 1])]);
    for (flipped, written) in [(2, "A T . typed true"), (4, "A T STRAND typed other")] {
        let spell = |site| match site {
            _ if site == ambiguous => vec![(0, "T A", [0, 1])],
            _ if site % 2 == 0 => vec![if site % flipped == 0 { (0, "T C", [0, 1]) } else { (0, "G A", [1, 0]) }],
            _ => vec![],
        };
        files.write("in.vcf", spell);
        let imputed = Vcf::parse(&files.scratch.run("impute in.vcf --reference panel.vcf").0);
        assert!(files.at(&imputed, ambiguous) == [written] && imputed.header.contains("##FILTER=<ID=STRAND,"));
    }
}

#[test]
fn a_perfect_file_scores_so_against_its_truth_split_or_joined() {
    let scratch = Scratch::new();
    let allele = |site: usize, haplotype: usize| (site * site + haplotype * (site + haplotype) / 2) % 3;
    let record = |site: usize, alternates: &str, number: &dyn Fn(usize) -> usize| {
        let calls: Vec<String> =
            (0..4).map(|own| [0, 1].map(|side| number(allele(site, 2 * own + side)).to_string()).join("|")).collect();
        format!("1 {site}00 . A {alternates} . . . GT {}", calls.join(" "))
    };
    let joined: Vec<String> = (1..40).map(|site| record(site, "C,G", &|own| own)).collect();
    let split: Vec<String> = (1..40)
        .flat_map(|site| [(2, "G"), (1, "C")].map(|(kept, base)| record(site, base, &|own| usize::from(own == kept))))
        .collect();
    scratch.write("joined.vcf", vcf("4.2", &[], "a b c d", &joined));
    scratch.write("split.vcf", vcf("4.2", &[], "a b c d", &split));
    for file in ["joined", "split"] {
        let [own, other] = [file, if file == "split" { "joined" } else { "split" }].map(|truth| {
            (scratch.run(&format!("evaluate {file}.vcf --truth {truth}.vcf --dosages d.tsv")).0, scratch.text("d.tsv"))
        });
        assert!(
            own == other
                && table(&own.0)[0]["switches"].parse() == Ok(0.0)
                && table(&own.1)[0]["r2"].parse() == Ok(1.0),
            "{file}"
        );
    }
}
