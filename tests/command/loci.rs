//! `haplotypes` with the evidence of `phase`, and `cis-trans`.

use std::collections::HashMap;

use crate::simulation::{Simulation, one_in};
use crate::support::{Scratch, table, vcf};

type Row = HashMap<String, String>;

fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap()
}

/// A table of these sites of a simulation's first contig.
fn list(sites: impl IntoIterator<Item = usize>) -> String {
    sites.into_iter().map(|site| format!("1\t{}\n", 1000 * (site + 1))).collect()
}

/// The number of wrong likeliest pairs, and the number that their probabilities predict.
fn wrong_pairs(scratch: &Scratch, simulation: &Simulation, sites: &[usize]) -> (usize, f64) {
    let mut rows = table(&scratch.text("haplotypes.pairs.tsv"));
    rows.dedup_by(|later, first| later["sample"] == first["sample"]);
    let is_wrong = |row: &&Row| {
        let haplotypes = &simulation.haplotypes[2 * row["sample"][1..].parse::<usize>().unwrap()..];
        let mut truth = [0, 1].map(|side| {
            format!("h{}", String::from_iter(sites.iter().map(|&site| haplotypes[side][site].to_string())))
        });
        truth.sort();
        truth != [&*row["haplotype1"], &row["haplotype2"]]
    };
    (rows.iter().filter(is_wrong).count(), rows.iter().map(|row| 1.0 - number(row, "probability")).sum())
}

fn common_sites(simulation: &Simulation) -> Vec<usize> {
    let copies = |site: usize| simulation.haplotypes.iter().filter(|haplotype| haplotype[site] == 1).count();
    let all = simulation.haplotypes.len();
    (0..simulation.contig_length).filter(|&site| (all / 4..3 * all / 4).contains(&copies(site))).collect()
}

#[test]
fn the_records_around_chosen_sites_and_a_panel_inform_their_haplotypes() {
    let simulation = Simulation::descended(80, 400, 1, 30, |_| 0.002);
    let (scratch, sites) =
        (simulation.scratch(), Vec::from_iter(common_sites(&simulation).into_iter().step_by(8).take(6)));
    let unphased = |site, sample| simulation.unphased(site, sample);
    scratch.write("sites.tsv", list(sites.clone()));
    scratch.write("alone.vcf", simulation.vcf(0..80, |site| sites.contains(&site), unphased));
    scratch.write("few.vcf", simulation.vcf(0..12, |_| true, unphased));
    scratch.write("panel.vcf", simulation.vcf(12..80, |_| true, |site, sample| simulation.phased(site, sample)));
    let [alone, around, few, helped] =
        ["alone.vcf", "in.vcf", "few.vcf", "few.vcf --reference panel.vcf"].map(|input| {
            scratch.run(&format!("haplotypes {input} --sites sites.tsv --iterations 60"));
            wrong_pairs(&scratch, &simulation, &sites)
        });
    assert!(2 * around.0 < alone.0 && (around.0 as f64) < 2.0 * around.1 + 3.0, "{alone:?} {around:?}");
    assert!(helped.0 < few.0 && helped.1 < few.1, "{few:?} {helped:?}");
    let rows = table(&scratch.text("haplotypes.frequencies.tsv"));
    let sum: f64 = rows.iter().filter(|row| row["population"] == "*").map(|row| number(row, "frequency")).sum();
    assert!(
        (sum - 1.0).abs() < 0.02 && table(&scratch.text("haplotypes.pairs.tsv")).last().unwrap()["sample"] == "s11"
    );
}

#[test]
fn parents_reads_and_a_scaffold_decide_pairs_and_are_named() {
    let scratch = Scratch::new();
    let calls = ["0/1:. 0/0:. 0/1:. 0|1:5 0/1:. 0/1:. 1/1:. 0/0:.", "0/0:. 0/1:. 0/1:. 0|1:5 0/1:. 0/1:. 1/1:. 0/0:."];
    let mut records =
        Vec::from_iter([100, 900_000].iter().zip(calls).map(|(at, calls)| format!("1 {at} . A G . . . GT:PS {calls}")));
    records.push("2 5 . C G,T . . . GT 1/2 0/0 0/1 0/0 0/0 0/0 0/0 0/0".into());
    scratch.write("in.vcf", vcf("4.2", &[], "father mother child read known other both neither", &records));
    scratch.write("known.vcf", vcf("4.2", &[], "known", &["1 100 . A G . . . GT 0|1", "1 900000 . A G . . . GT 1|0"]));
    scratch.write("trio.tsv", "f child father mother 0 0\n");
    let evidence = "in.vcf --sites in.vcf --pedigree trio.tsv --use-ps --scaffold known.vcf";
    let rows = table(&scratch.run(&format!("cis-trans {evidence}")).0);
    let found = Vec::from_iter(
        rows.iter().map(|row| format!("{} {} {:.1}", row["sample"], row["evidence"], number(row, "trans"))),
    );
    assert_eq!(found[..3], ["child parents 1.0", "read reads 0.0", "known scaffold 1.0"]);
    assert!(rows[3]["evidence"] == "population" && number(&rows[3], "trans") < 0.99, "{rows:?}");
    assert_eq!(
        (&*found[4], &*rows[4]["variant1"], &*rows[4]["variant2"]),
        ("father overlap 1.0", "2:5:C:G", "2:5:C:T")
    );

    let (alone, log) = scratch.run("cis-trans in.vcf --sites in.vcf -s other");
    assert!((0.4..0.6).contains(&number(&table(&alone)[0], "trans")) && log.contains("--reference"), "{alone}");

    scratch.run(&format!("haplotypes {evidence} --iterations 30"));
    let pairs = table(&scratch.text("haplotypes.pairs.tsv"));
    for (sample, first) in [("child", "h01"), ("read", "h00"), ("known", "h01")] {
        let row = pairs.iter().find(|row| row["sample"] == sample).unwrap();
        assert!(row["haplotype1"] == first && number(row, "probability") > 0.9, "{row:?}");
    }
}

#[test]
fn trans_is_honest_across_windows_and_on_any_number_of_threads() {
    let simulation = Simulation::new(40, 1500, 2);
    let scratch = simulation.scratch();
    scratch.write("sites.tsv", list((0..1500).step_by(7)));
    scratch.write(
        "genes.bed",
        String::from_iter((0..15).map(|gene| format!("1\t{}\t{}\tG{gene}\n", 100_000 * gene, 100_000 * (gene + 1)))),
    );
    let run = |flags: &str| scratch.run(&format!("cis-trans in.vcf --sites sites.tsv -R genes.bed {flags}")).0;
    let texts =
        ["", "--max-memory 2M --threads 1", "--max-memory 2M --threads 2", "--seed 2", "--effort fast"].map(run);
    assert!(texts[1] == texts[2] && [1, 3, 4].iter().all(|&other| texts[other] != texts[0]));
    let is_heterozygous = |site: usize, sample| simulation.unphased(site, sample) == "0/1";
    let in_gene = |gene: usize, sample| {
        (100 * gene..100 * (gene + 1)).filter(|&site| site % 7 == 0 && is_heterozygous(site, sample)).count()
    };
    let pairs: usize =
        (0..15 * 40).map(|at| in_gene(at / 40, at % 40)).map(|count| count * count.saturating_sub(1) / 2).sum();
    for rows in [0, 1].map(|at| table(&texts[at])) {
        let doubt_and_error = |row: &Row| {
            let allele = |column: &str| {
                let site = row[column].split(':').nth(1).unwrap().parse::<usize>().unwrap() / 1000 - 1;
                simulation.alleles(site, row["sample"][1..].parse().unwrap())
            };
            let trans = number(row, "trans");
            (trans.min(1.0 - trans), f64::from((trans > 0.5) != (allele("variant1") != allele("variant2"))))
        };
        let (predicted, wrong) =
            rows.iter().map(doubt_and_error).fold((0.0, 0.0), |sums, more| (sums.0 + more.0, sums.1 + more.1));
        assert!(
            rows.len() == pairs && wrong < 0.25 * pairs as f64 && (0.6..2.0).contains(&(predicted / wrong)),
            "{pairs} {predicted} {wrong}"
        );
    }
}

#[test]
fn a_singleton_goes_with_the_haplotype_that_matches_nobody() {
    let mut simulation = Simulation::descended(30, 200, 1, 6, |_| 0.0);
    simulation.haplotypes.iter_mut().for_each(|haplotype| haplotype[100..102].fill(0));
    // The first haplotype is a copy of another, and the second is new. Site 101 marks the first.
    simulation.haplotypes[0] = simulation.haplotypes[5].clone();
    simulation.haplotypes[1] = (0..200).map(|site| u8::from(one_in(4, site, 0))).collect();
    (simulation.haplotypes[1][100], simulation.haplotypes[0][101], simulation.haplotypes[5][101]) = (1, 1, 1);
    (simulation.haplotypes[1][101], simulation.haplotypes[4]) = (0, simulation.haplotypes[5].clone());
    let scratch = simulation.scratch();
    scratch.write("sites.tsv", list([100, 101]));
    let rows = table(&scratch.run("cis-trans in.vcf --sites sites.tsv").0);
    assert!(rows.len() == 1 && (0.7..0.97).contains(&number(&rows[0], "trans")), "{rows:?}");
}

#[test]
fn sites_are_read_as_users_write_them() {
    let scratch = Scratch::new();
    let records = ["1 10 . A G . . . GT 0/1 0/0", "1 20 . CTT CT,C . . . GT 0/1 0/2", "1 30 . A T . . . GT 0/1 0/1"];
    scratch.write("in.vcf", vcf("4.2", &[], "a b", &records));
    let pairs = |name: &str, text: &str| {
        scratch.write(name, text);
        let rows = table(&scratch.run(&format!("cis-trans in.vcf --sites {name}")).0);
        Vec::from_iter(rows.iter().map(|row| format!("{} {} {}", row["sample"], row["variant1"], row["variant2"])))
            .join(", ")
    };
    let (first, second) = ("a 1:20:CTT:CT 1:30:A:T", "b 1:20:CTT:C 1:30:A:T");
    for text in [
        "1\t20\n1\t30\n",
        "\u{feff}Chrom,Pos,Gene\r\nchr1,30,X\r\nchr1,20,X\r\n",
        "1:20\t1\n1:30\t2\n",
        ",CHROM,POS\n0,1,20\n1,1,30\n",
        "CHROM POS\n7 1 20\n8 1 30\n",
        "1 20 500\n1 30 4\n",
        "1 15 35\n",
    ] {
        assert_eq!(pairs("sites.txt", text), [first, second].join(", "), "{text}");
    }
    assert_eq!(pairs("sites.bed", "1\t19\t20\n1\t29\t30\n"), [first, second].join(", "));
    let unsorted =
        vcf("4.2", &[], "x", &["1 30 . A T . . . GT 0/1", "1 20 . CT C . . . GT 0/1", "1 10 . A C . . . GT 0/1"]);
    for text in [
        &*unsorted,
        "1 20 CT C\n1 30 A T\n",
        "1 20 rs1 CT C\n1 30 . A T\n",
        "1:20:CT:C\nchr1:30A>T\n",
        "1_20_CT_C\n1-30-A-T\n",
        "1 20 CAT CT C\n1 30 CAT A T\n",
    ] {
        assert_eq!(pairs("sites.txt", text), first, "{text}");
    }
    scratch.write("sites.txt", "1\t20\n1\tabc\n");
    scratch.fails("cis-trans in.vcf --sites sites.txt", &["sites.txt", "2", "a contig and a position"]);
    scratch.write("sites.txt", "1\t20\n1\t25\n");
    assert!(scratch.run("haplotypes in.vcf --sites sites.txt --iterations 6").1.contains("leave them out: \"1:25"));
    scratch.write("sites.txt", "1 20 CT C\n1 30 G T\n");
    assert!(scratch.run("cis-trans in.vcf --sites sites.txt").1.contains("another REF"));
    scratch.write("sites.txt", "7\t20\n");
    assert!(scratch.run("cis-trans in.vcf --sites sites.txt").1.contains("one genome build"));
}

#[test]
fn picked_loci_stay_whole_and_the_blocks_of_an_array_tell_its_founders_apart() {
    let simulation = Simulation::descended(60, 120, 1, 6, |_| 0.001);
    let scratch = simulation.scratch();
    let sparse = simulation.with_gaps(|site, sample| one_in(30, site, sample)).replace("000\t.\tA", "000000\t.\tA");
    scratch.write("array.vcf", sparse);
    scratch.write("gene.bed", "1\t0\t2000000\tG\n1\t99000000\t100000000\tG\n");
    let run = |flags: &str| {
        let log = scratch.run(&format!("haplotypes array.vcf --iterations 30 {flags}")).1;
        (table(&scratch.text("haplotypes.loci.tsv")), log)
    };
    let (blocks, counts) = (run("").0, table(&scratch.text("haplotypes.founder_counts.tsv")));
    let founders = counts.iter().map(|row| number(row, "founders")).sum::<f64>() / counts.len() as f64;
    assert!(blocks.len() <= 10 && (4.0..9.0).contains(&founders), "{} {founders}", blocks.len());
    let rows = run("-R gene.bed").0;
    assert_eq!(
        (rows.len(), &*rows[0]["positions"], &*rows[0]["alleles"]),
        (1, "1000000,2000000,100000000", "A/G,A/G,A/G")
    );
    let (rows, log) = run("--sites array.vcf");
    assert!(rows.len() == 1 && rows[0]["r_hat"] == "NA" && log.contains("only frequencies and pairs"));
    assert!(wrong_pairs(&scratch, &simulation, &Vec::from_iter(0..120)).0 < 20);
    assert_eq!(run("--sites array.vcf --max-sites 60").0.len(), 2);
}

#[test]
fn parents_do_not_decide_a_new_mutation() {
    let mut simulation = Simulation::descended(2, 300, 1, 4, |_| 0.0);
    simulation.add_child(0, 1);
    let inherited =
        (150..300).find(|&site| simulation.unphased(site, 2) == "0/1" && simulation.unphased(site, 0) == "0/0");
    let scratch = simulation.scratch();
    scratch.write("trio.fam", "f s2 s0 s1 0 0\n");
    for new in (100..150).filter(|&site| simulation.haplotypes.iter().all(|haplotype| haplotype[site] == 0)).take(6) {
        let call =
            |site, sample| if (site, sample) == (new, 2) { "0/1".into() } else { simulation.unphased(site, sample) };
        scratch.write("in.vcf", simulation.vcf(0..3, |_| true, call));
        scratch.write("sites.tsv", list([new, inherited.unwrap()]));
        let row = &table(&scratch.run("cis-trans in.vcf --sites sites.tsv --pedigree trio.fam").0)[0];
        assert!(row["evidence"] == "population" && (0.1..0.9).contains(&number(row, "trans")), "{row:?}");
    }
}

#[test]
fn shallow_calls_are_made_anew_before_they_are_paired() {
    let command = "cis-trans example.shallow.vcf.gz --sites example.array.vcf.gz -r chr1:1-12000";
    let [hard, called] =
        ["", "--likelihoods"].map(|flag| table(&Scratch::new().run(&format!("{command} {flag}")).0).len());
    assert!(called > hard, "{hard} {called}");
}
