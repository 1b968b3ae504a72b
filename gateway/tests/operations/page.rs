//! The status page, in a real browser.

use std::process::Command;

use super::status::busy_gateway;
use super::{assert_holds, is_root, printed};

/// The page's document once its script has run.
fn render(url: &str) -> String {
    let profile = tempfile::tempdir().unwrap();
    let mut chromium = Command::new("timeout");
    chromium.args(["90", "chromium", "--headless", "--disable-gpu", "--disable-quic"]);
    chromium.args(["--no-first-run", "--disable-background-networking", "--disable-sync"]);
    chromium.args(["--disable-component-update", "--virtual-time-budget=1000", "--dump-dom"]);
    // Chromium does not start as root otherwise.
    if is_root() {
        chromium.arg("--no-sandbox");
    }
    printed(chromium.arg(format!("--user-data-dir={}", profile.path().display())).arg(url))
}

#[test]
#[ignore = "needs chromium"]
fn the_page_draws_the_gateway_with_names_as_text_and_nothing_from_outside() {
    let (mgc, _gateway, port) = busy_gateway();
    let page = render(&format!("http://{}/", port.0));
    for part in [
        r#"<span id="mid">&lt;b.example&gt;</span>"#,
        r#"class="degraded">degraded</span>"#,
        "<li>ds/3: loss of packets</li>",
        &format!("{}, version 3", mgc.address()),
        "2 of 3 up",
        r#"title="ds/1/1: in call">#<"#,
        r#"title="ds/1/2: collecting">c<"#,
        r#"title="ds/1/3: sending">s<"#,
        r#"title="ds/3/17: out of service">X<"#,
        "<dt>matches unambiguous</dt><dd>1</dd>",
    ] {
        assert_holds(&page, part);
    }
    assert_eq!(page.matches(r#"class="slot idle" title"#).count(), 20 + 24);
    for path in ["/", "/page.css", "/page.js"] {
        assert!(!port.get(path).1.contains("://"), "{path} names another host");
    }
    let head = std::io::read_to_string(port.send("HEAD / HTTP/1.0\r\n\r\n")).unwrap();
    assert_holds(&head, "content-security-policy: default-src 'none'");
}
