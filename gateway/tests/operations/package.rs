//! The Debian package, unpacked away from the checkout.

use std::fs;

use super::*;

#[test]
#[ignore = "needs dpkg and binutils"]
fn the_package_holds_a_gateway_that_runs_anywhere_with_its_unit_and_manual() {
    let folder = tempfile::tempdir().unwrap();
    let mut script = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../scripts/package"));
    script.args(["--binary", MFGW, "--output", "."]).env("DPKG_DEB_COMPRESSOR_TYPE", "none");
    let package = printed(script.current_dir(&folder));
    let run = |program: &str, arguments: &[&str]| {
        printed(Command::new("env").arg(program).args(arguments).current_dir(&folder))
    };
    let control = run("dpkg-deb", &["--field", package.trim()]);
    assert_holds(&control, concat!("Version: ", env!("CARGO_PKG_VERSION"), "\n"));
    assert_holds(&control, "libc6 (>= 2.");
    run("dpkg-deb", &["--raw-extract", package.trim(), "root"]);

    let mfgw = "root/usr/bin/mfgw";
    assert_holds(&run(mfgw, &["demo"]), "mfd/ce");
    let read = |path: &str| fs::read_to_string(folder.path().join("root").join(path)).unwrap();
    let config = read("DEBIAN/conffiles");
    assert_holds(&run(mfgw, &["check", "--config", &format!("root{}", config.trim())]), "ok:");
    let unit = read("usr/lib/systemd/system/mfgw.service");
    assert_holds(&unit, &format!("ExecStart=/usr/bin/mfgw run --config {config}"));
    assert_holds(&run("zcat", &["root/usr/share/man/man1/mfgw.1.gz"]), r"mfgw\-status(1)");
    assert_holds(&run("zcat", &["root/usr/share/man/man1/mfgw-run.1.gz"]), r"log\-level");
    let complete = "source root/usr/share/bash-completion/completions/mfgw; \
                    COMP_WORDS=(mfgw sta) COMP_CWORD=1; _mfgw mfgw sta mfgw; echo $COMPREPLY";
    assert_eq!(run("bash", &["-c", complete]), "status\n");
    for script in ["postinst", "prerm", "postrm"] {
        run("sh", &["-n", &format!("root/DEBIAN/{script}")]);
    }
}
