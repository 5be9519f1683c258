//! X, Y and MT under all their names, and the ploidy of each call on them.

use crate::simulation::Simulation;

#[test]
fn a_psam_without_parents_gives_the_sexes() {
    let scratch = Simulation::new(6, 20, 1).scratch();
    for (heading, family) in [("#IID\tSEX", ""), ("#FID\tIID\tSEX", "f\t")] {
        let rows: String = (0..6).map(|sample| format!("{family}s{sample}\t{}\n", 1 + sample / 2 % 2)).collect();
        scratch.write("in.psam", format!("{heading}\n{rows}"));
        let log = scratch.run("phase in.vcf --pedigree in.psam").1;
        assert!(log.contains("4 males and 2 females") && log.contains("gives no sample a parent"), "{log}");
    }
}
