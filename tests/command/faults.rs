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

#[cfg(unix)]
#[test]
fn a_repeated_run_removes_what_a_killed_one_left_but_not_what_a_living_one_writes() {
    let scratch = Scratch::new();
    let parts = || scratch.names().iter().filter(|name| name.ends_with(".part")).count();
    let mut child = scratch.command(BINARY, "phase - -o out.vcf").spawn().unwrap();
    child.stdin.as_mut().unwrap().write_all(&scratch.bytes("fields.vcf")).unwrap();
    while parts() == 0 {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    scratch.run("phase fields.vcf -o out.vcf");
    assert_eq!(parts(), 1);
    child.kill().and_then(|()| child.wait()).unwrap();
    scratch.run("phase fields.vcf -o other.vcf");
    assert_eq!(parts(), 1);
    scratch.run("phase fields.vcf -o out.vcf");
    assert_eq!(parts(), 0);
}

#[cfg(target_os = "linux")]
#[test]
fn an_ignored_interrupt_stays_ignored() {
    let scratch = Scratch::new();
    // The pipe opens once the run has set up its signals.
    let script = "mkfifo in; trap '' INT; \"$0\" phase in -o out.vcf & exec 3>in; kill -INT $!; \
                  cat fields.vcf >&3; exec 3>&-; wait $!";
    assert!(scratch.shell(script).status.success() && scratch.path("out.vcf").exists());
}

#[test]
fn other_formats_are_named_with_the_way_to_convert_them() {
    let scratch = Scratch::new();
    let files: [(&[u8], &str); 7] = [
        (b"\x6c\x1b\x00\xff\x0e", "plink2 --bfile"),
        (b"\x6c\x1b\x10\x02\0\0\0", "plink2 --pfile"),
        (b"\x28\xb5\x2f\xfd\0\x58", ".msav"),
        (b"##fileformat=M3VCF\n##n_blocks=1\n#CHROM\tPOS\n", "m3vcftools convert"),
        (b"BAM\x01\x10\0\0\0@HD\tVN:1.6", "bcftools mpileup"),
        (b"rs#\talleles\tchrom\tpos\tstrand\n", "-exportType VCF"),
        (b"marker\tallele1\tallele2\tInd0\tInd0\tInd0\n", "-doBcf"),
    ];
    for (bytes, advice) in files {
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        gzip.write_all(bytes).unwrap();
        for stored in [bytes.to_vec(), gzip.finish().unwrap()] {
            scratch.write("other", stored);
            scratch.fails("phase other", &["other: this is", advice]);
            scratch.fails("impute example.array.vcf.gz --reference other", &["other: this is", advice]);
        }
    }
}
