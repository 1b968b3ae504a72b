//! An H.248 media gateway for trunks that signal with multi-frequency tones.

mod analysis;
mod capture;
mod cli;
mod config;
mod control;
mod link;
mod media;
mod observe;
mod signalling;
mod text_file;

fn main() -> std::process::ExitCode {
    cli::main()
}
