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

/// It is quicker than the C library's, and keeps the heap in huge pages: the channels of a few
/// hundred trunks are more than the TLB covers in small ones.
#[cfg(not(test))]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    cli::main()
}
