//! Any side file may be a pipe, and exit 0 means that the outputs are whole.
#![cfg(unix)]

use std::os::unix::fs::{PermissionsExt, symlink};

use crate::simulation::Simulation;
use crate::support::{BINARY, Scratch, Vcf, vcf};

#[test]
fn every_side_file_may_be_a_pipe_in_any_order_of_contigs() {
    let simulation = Simulation { contig_length: 100, ..Simulation::new(30, 400, 2) };
    let scratch = simulation.scratch();
    // Both lack the first contig, and have the others in reverse.
    for (name, samples, every) in [("panel", 10..30, 1), ("scaffold", 0..4, 5)] {
        let text = simulation.vcf(
            samples,
            |site| site >= 100 && site % every == 0,
            |site, sample| simulation.phased(site, sample),
        );
        let mut lines: Vec<&str> = text.lines().collect();
        lines.sort_by_key(|line| (!line.starts_with('#')).then(|| std::cmp::Reverse(line.as_bytes()[0])));
        scratch.write(name, lines.join("\n") + "\n");
    }
    for (name, text) in [
        ("samples", "s0\ns1\ns2\ns3\ns4\ns5\n"),
        ("regions", "1\n2\n3\n4\t1\t90000\n"),
        ("map", "2 . 0 1\n2 . 1 90000\n"),
        ("pedigree", "s5 s4 0\n"),
        ("males", "s2\n"),
        ("par", "3\t1\t5000\n"),
    ] {
        scratch.write(name, text);
    }
    let options = "-S [samples] -R [regions] --pops [pops.tsv] --map [map] --pedigree [pedigree] --reference [panel] --scaffold [scaffold] --haploid-samples [males] --par [par]";
    let [from_files, from_pipes] = [["", ""], ["<(cat ", ")"]].map(|[before, after]| {
        let options = options.replace('[', before).replace(']', after);
        let output =
            scratch.shell(&format!("haploi-vcf phase in.vcf {options} --stats stats.json -Ou | haploi-vcf ligate -"));
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        assert_eq!(scratch.json("stats.json")["reference_sites"], 290);
        Vcf::parse(&String::from_utf8(output.stdout).unwrap()).records
    });
    assert!(from_files.len() == 390 && from_files == from_pipes);
}

#[test]
fn a_closed_pipe_is_a_failure_unless_it_is_standard_output_and_the_only_output() {
    let scratch = Scratch::new();
    for (arguments, is_success) in [
        ("phase fields.vcf", true),
        ("phase fields.vcf -o out.vcf --stats -", false),
        ("phase fields.vcf --report page.html", false),
        ("evaluate example.truth.vcf.gz --truth example.truth.vcf.gz --calibration out.tsv", false),
    ] {
        let (before, (reader, writer)) = (scratch.names(), std::io::pipe().unwrap());
        drop(reader);
        let output = scratch.command(BINARY, &format!("{arguments} --quiet")).stdout(writer).output().unwrap();
        let is_explained = String::from_utf8_lossy(&output.stderr).contains("reader has gone");
        assert_eq!(
            (output.status.success(), is_explained, scratch.names()),
            (is_success, !is_success, before),
            "{arguments}"
        );
    }
    assert_eq!(scratch.shell("haploi-vcf phase example.vcf.gz --effort fast -o >(head -c 1)").status.code(), Some(1));
    scratch.fails("phase fields.vcf -o /dev/stdout --stats -", &["another output"]);
}

#[test]
fn links_stay_links_and_a_replaced_file_keeps_its_mode() {
    let scratch = Scratch::new();
    std::fs::create_dir(scratch.path("folder")).unwrap();
    for (target, link) in [("folder/inner", "outer"), ("target.vcf", "folder/inner"), ("loop", "loop")] {
        symlink(target, scratch.path(link)).unwrap();
    }
    scratch.run("phase fields.vcf -o outer");
    assert!(scratch.path("outer").is_symlink() && scratch.path("folder/inner").is_symlink());
    assert_eq!(Vcf::parse(&scratch.text("folder/target.vcf")).records, scratch.phase("fields.vcf").records);
    scratch.fails("phase fields.vcf -o loop", &["loop"]);
    for mode in [0o666, 0o600] {
        std::fs::set_permissions(scratch.path("outer"), PermissionsExt::from_mode(mode)).unwrap();
        assert!(scratch.shell("umask 027; haploi-vcf phase fields.vcf -o outer").status.success());
        assert_eq!(scratch.path("outer").metadata().unwrap().permissions().mode() & 0o777, mode);
    }
}

#[test]
fn ligate_declares_for_bcf_what_its_chunks_do_not() {
    let scratch = Scratch::new();
    let records = [
        "1 10 . A C . . . GT 0/1",
        "1 20 . A C . . . GT 0/1",
        "1 30 . A C . low XX=1 GT:YY 0/1:7",
        "2 5 . A C . . . GT 0/1",
    ];
    scratch.write("in.vcf", vcf("4.2", &[], "a", &records));
    scratch.run("phase in.vcf -r 1:1-20 -o left.vcf");
    scratch.run("phase in.vcf -r 1:20-,2 -o right.vcf.gz");
    scratch.run("ligate left.vcf right.vcf.gz -o out.bcf");
    assert_eq!(scratch.phase("out.bcf").essence(), Vcf::parse(&scratch.text("in.vcf")).essence());
}
