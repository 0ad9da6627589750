//! The `setstone` command.

fn main() -> std::process::ExitCode {
    setstone::run_command_line()
}
