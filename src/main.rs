//! The `nrping` command.

fn main() -> std::process::ExitCode {
    nrping::run_command_line()
}
