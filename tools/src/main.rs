//! The `ruvvc` program.

#[global_allocator]
static ALLOCATOR: ruvvc::Allocator = ruvvc::Allocator;

fn main() -> std::process::ExitCode {
    ruvvc::run()
}
