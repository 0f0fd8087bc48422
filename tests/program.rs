//! The `ruvvc` program, for the tests to run.

fn main() -> std::process::ExitCode {
    ruvvc::run()
}
