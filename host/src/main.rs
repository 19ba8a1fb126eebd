fn main() -> std::process::ExitCode {
    sconce::commands::main()
}
