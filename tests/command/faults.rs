//! Bad input ends in a clear error, and the output appears whole or not at all.

use std::io::{Read, Write};

use crate::simulation::Simulation;
use crate::support::{BINARY, Scratch};

const BGZF_END_LENGTH: usize = 28;

#[test]
fn a_bad_record_is_named_and_an_older_output_survives() {
    let scratch = Scratch::new();
    scratch.write("out.vcf.gz", "older");
    let many_alleles = format!("1 200 . A {} . . . GT 0/1 0/0\n", vec!["C"; 5000].join(","));
    for (records, parts) in [
        ("1 50 . A G . . . GT 0/1 0/0\n", ["line 6 (1:50)", "bcftools sort"]),
        ("2 1 . A G . . . GT 0/1 0/0\n1 200 . A G . . . GT 0/1 0/0\n", ["line 7 (1:200)", "returns"]),
        ("1 200 . A G . . . GT 0/1\n", ["line 6 (1:200)", "10 columns"]),
        ("1 200 . A G . . . GT 0/1 0/2\n", ["line 6 (1:200)", "sample 2"]),
        ("1 2e2 . A G . . . GT 0/1 0/0\n", ["line 6", "POS"]),
        ("1 200 . A G . . . GT 0/1 0/0:5\n", ["line 6", "more values"]),
        ("1 200 . A G . . . GT 0/1 0:5\n", ["line 6", "more values"]),
        ("1 200 . A G . . . GT 0/1 1", ["line 6", "ends within the last call"]),
        ("##fileformat=VCFv4.2\n", ["line 6", "bcftools concat"]),
        (&many_alleles, ["line 6", "limit is 4096"]),
    ] {
        scratch.write("bad.vcf", scratch.text("one_site.vcf") + &records.replace(' ', "\t"));
        let before = scratch.names();
        scratch.fails("phase bad.vcf -o out.vcf.gz -W --stats stats.json", &["bad.vcf", parts[0], parts[1]]);
        assert_eq!((scratch.names(), scratch.text("out.vcf.gz")), (before, "older".into()));
    }
}

#[test]
fn a_file_cut_anywhere_is_refused() {
    let scratch = Scratch::new();
    for kind in ["z", "b"] {
        let whole = scratch.pipe(&format!("phase fields.vcf -O{kind}"), b"").stdout;
        for length in (1..whole.len()).step_by(61).chain([whole.len() - BGZF_END_LENGTH, whole.len() - 1]) {
            scratch.write("part", &whole[..length]);
            for output in [scratch.pipe("phase part", b""), scratch.pipe("phase -", &whole[..length])] {
                let log = String::from_utf8_lossy(&output.stderr);
                assert!(output.status.code() == Some(1) && log.contains("is cut or corrupt"), "{kind} {length}: {log}");
            }
        }
        scratch.write("part", &whole[..whole.len() - BGZF_END_LENGTH]);
        scratch.fails("phase part", &["after 1:500", "end marker"]);
    }
}

#[test]
fn options_and_paths_are_checked_before_any_work() {
    let scratch = Scratch::new();
    scratch.write("map", "100 1 0\n900 1 1\n");
    scratch.write("twice.vcf", scratch.text("one_site.vcf").replace("\tb", "\ta"));
    for (arguments, part) in [
        ("absent.vcf", "absent.vcf"),
        ("map", "not VCF or BCF"),
        ("twice.vcf", "repeated"),
        ("fields.vcf -o ./fields.vcf", "also an input"),
        ("fields.vcf --map 1=map -o map", "also an input"),
        ("fields.vcf -o same --stats same", "another output"),
        ("fields.vcf -o absent/out.vcf", "cannot be written"),
        ("fields.vcf -W", "compressed file"),
        ("fields.vcf -o out.bcf -W=tbi", "TBI"),
        ("fields.vcf -s nobody", "nobody"),
        ("fields.vcf -r 1:9-3", "not a region"),
        ("fields.vcf --threads 5000", "--threads"),
        ("fields.vcf --max-memory 12", "unit"),
        ("- --pops -", "standard input"),
    ] {
        scratch.fails(&format!("phase {arguments}"), &[part]);
    }
}

#[test]
fn an_endless_line_is_refused_at_the_limit() {
    let scratch = Scratch::new();
    let mut child = scratch.command(BINARY, "phase -").spawn().unwrap();
    let mut pipe = child.stdin.take().unwrap();
    pipe.write_all(&scratch.bytes("one_site.vcf")).unwrap();
    let megabytes = (0..300).take_while(|_| pipe.write_all(&vec![b'A'; 1 << 20]).is_ok()).count();
    drop(pipe);
    assert!(megabytes < 260 && String::from_utf8_lossy(&child.wait_with_output().unwrap().stderr).contains("256 MiB"));
}

#[test]
fn a_failed_stream_gets_no_end_marker_and_a_closed_pipe_ends_quietly() {
    let scratch = Simulation::new(100, 9000, 1).scratch();
    let flags = "--effort fast --no-refine --max-memory 2M --threads 1 --quiet";
    let failed = scratch.pipe(&format!("phase - -Oz {flags}"), (scratch.text("in.vcf") + "broken\n").as_bytes());
    let whole = scratch.pipe("phase fields.vcf -Oz", b"").stdout;
    assert!(
        !failed.status.success()
            && !failed.stdout.is_empty()
            && !failed.stdout.ends_with(&whole[whole.len() - BGZF_END_LENGTH..])
    );

    let mut child = scratch.command(BINARY, &format!("phase in.vcf {flags}")).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let closed = child.wait_with_output().unwrap();
    assert!(closed.status.success() && closed.stderr.is_empty());
}

#[cfg(unix)]
#[test]
fn a_signal_or_a_full_disk_leaves_nothing_behind() {
    let scratch = Scratch::new();
    let before = scratch.names();
    let mut child = scratch.command(BINARY, "phase - -o out.vcf").spawn().unwrap();
    let mut pipe = child.stdin.take().unwrap();
    pipe.write_all(&scratch.bytes("fields.vcf")).unwrap();
    while scratch.names() == before {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    scratch.command("sh", "-c").arg(format!("kill -TERM {}", child.id())).status().unwrap();
    assert!(!child.wait().unwrap().success() && scratch.names() == before);

    let limited = scratch
        .command("sh", "-c")
        .args(["ulimit -f 8; exec \"$0\" phase example.vcf.gz --effort fast -o out.vcf", BINARY])
        .output()
        .unwrap();
    assert!(
        String::from_utf8_lossy(&limited.stderr).contains("has room")
            && limited.status.code() == Some(1)
            && scratch.names() == before
    );
}
