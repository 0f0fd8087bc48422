//! The `ruvvc` program, for the tests to run.

#[global_allocator]
static ALLOCATOR: ruvvc::Allocator = ruvvc::Allocator;

fn main() -> std::process::ExitCode {
    ruvvc::run()
}
