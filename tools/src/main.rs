//! The `ruvvc` program.

fn main() -> std::process::ExitCode {
    ruvvc::run()
}
