//! The `haploi-vcf` command.

fn main() -> std::process::ExitCode {
    haploi_vcf::run_command_line()
}
