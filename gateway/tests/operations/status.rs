//! `mfgw status`, /metrics and /health, and the clients that the port must withstand.

use std::io::Read;
use std::process::Command;

use mfgw_testkit::far_end::FarEnd;
use mfgw_testkit::gateway::Gateway;
use mfgw_testkit::mgc::Mgc;
use mfgw_testkit::port::reserve;
use serde_json::{Value, json};

use super::*;

/// A gateway with a call behind it, a timeslot in most states, and a trunk ds/3 that is lost.
pub fn busy_gateway() -> (Mgc, Gateway, Port) {
    let far = FarEnd::e1().timeslots([1, 17]).start();
    let third = "[[trunk]]\nname = 'ds/3'\ntype = 'e1'\nsignalling = 'r2'\ntimeslots = [1, 17]";
    let config = format!("mid = '<b.example>'\n{LOOPED}{third}\n{}\n{OBSERVE}", far.link());
    let (mgc, gateway, port) = start(&config);
    call(&mgc, 9);
    wait_until("all is well", || port.get("/health") == (200, "ok\n".into()));
    mgc.new_context("A=ds/1/1,A=ds/1/2{E=1{mfd/ce{DM={T:0,(xx)}}}},A=ds/1/3{SG{cg/dt}}");
    mgc.ok("C=-{MF=ds/1/4{M{TS{SI=TE}}}}");
    far.set_silent(true);
    mgc.service_change("ds/3/*");
    wait_until("the loss shows, and its report has been answered", || {
        let status = port.status();
        status["counters"]["trunk_losses"] == 1 && status["controller"]["queued_requests"] == 0
    });
    (mgc, gateway, port)
}

#[test]
fn every_view_shows_the_same_gateway() {
    let (mgc, _gateway, port) = busy_gateway();

    let status: Value =
        serde_json::from_str(&printed(&mut port.command(&["status", "--json"]))).unwrap();
    let controller = json!({
        "state": "registered", "address": mgc.address(), "h248_version": 3, "queued_requests": 0,
    });
    assert_eq!(status["controller"], controller);
    assert_eq!(status["alarms"], json!(["ds/3: loss of packets"]));
    let idle = Vec::from_iter(5..=24);
    let timeslots =
        json!({ "in-call": [1], "collecting": [2], "sending": [3], "test": [4], "idle": idle });
    assert_eq!(status["trunks"][0]["timeslots"], timeslots);
    assert_eq!(status["trunks"][2]["timeslots"], json!({ "out-of-service": [1, 17] }));
    assert_eq!(status["counters"]["matches_unambiguous"], 1);
    assert!(!status.to_string().contains("A47E"));

    let plain = printed(&mut port.command(&["status"]));
    assert_holds(&plain, "health      degraded\nalarm       ds/3: loss of packets\n");
    assert_holds(&plain, "contexts    1 of 10000\n");
    assert_holds(&plain, "ds/1   up       #cst....................  ");
    assert_holds(&plain, "ds/3   down     X               X  ");

    let (code, metrics) = port.get("/metrics");
    assert_eq!(code, 200);
    for line in [
        "mfgw_contexts 1.0",
        "mfgw_matches_unambiguous_total 1",
        "mfgw_health{state=\"degraded\"} 1",
        "mfgw_controller{state=\"registered\"} 1",
        "mfgw_trunk_state{trunk=\"ds/3\",state=\"down\"} 1",
        "mfgw_timeslots{trunk=\"ds/1\",state=\"idle\"} 20",
        "mfgw_trunk_strangers_total{trunk=\"ds/3\"} 0",
        "# EOF",
    ] {
        assert_holds(&metrics, &format!("\n{line}\n"));
    }

    assert_eq!(port.get("/health"), (200, "degraded\nds/3: loss of packets\n".into()));
}

#[test]
fn line_states_show_without_a_context() {
    let far = FarEnd::e1().timeslots([1, 2, 3]).cas(0b1001).start();
    let trunk = "[[trunk]]\nname = 'ds/1'\ntype = 'e1'\nsignalling = 'r2'\nline = 'r2'";
    let (_mgc, _gateway, port) =
        start(&format!("{trunk}\ntimeslots = [1, 2, 3]\n{}\n{OBSERVE}", far.link()));
    far.listen(200);
    far.set_abcd(1, 0b0001);
    far.set_abcd(2, 0b1101);
    let expected = json!({ "seized": [1], "blocked": [2], "idle": [3] });
    wait_until("both lines show", || port.status()["trunks"][0]["timeslots"] == expected);
}

#[test]
fn the_address_comes_from_the_configuration_and_every_failure_is_explained() {
    let mgc = Mgc::start();
    mgc.set_deaf(true);
    // A reservation holds the TCP port on 127.0.0.1 only.
    let address = reserve([127, 0, 0, 2].into());
    let control = Mgc::config(&[&mgc]);
    let status = |gateway: &Gateway| {
        let mut command = Command::new(MFGW);
        command.args(["status", "--config"]).arg(gateway.folder().join("mfgw.toml"));
        command
    };

    let unobserved = Gateway::start(MFGW, &control);
    unobserved.wait_for_log("registering");
    assert!(!unobserved.log().contains("status at"));
    assert_holds(&refusal(&mut status(&unobserved)), "has no [observe]");
    assert_holds(&refusal(&mut Port(address).command(&["status"])), "no gateway answers at");

    let config = format!("{control}[observe]\nlisten = '{address}'");
    let gateway = Gateway::start(MFGW, &config);
    gateway.wait_for_log("registering");
    assert_holds(&printed(&mut status(&gateway)), "alarm       no controller has the gateway\n");

    let mut second = Gateway::start(MFGW, &config);
    assert_eq!(second.wait().code(), Some(1));
    assert_holds(&second.log(), &format!("[observe]: cannot listen on {address}"));
}

#[test]
fn a_foreign_host_name_is_refused_and_nothing_can_be_changed() {
    let (_mgc, _gateway, port) = start(OBSERVE);
    let code = |request, host| port.exchange(request, &format!("Host: {host}")).0;
    for host in ["localhost:8944", "LOCALHOST", "127.0.0.1:1", "[::1]:8944"] {
        assert_eq!(code("GET /status.json", host), 200, "{host}");
    }
    for host in ["example.com", "localhost.example.com", "127.0.0.1.example.com:8944", "192.0.2.1"]
    {
        assert_eq!([code("GET /", host), code("GET /metrics", host)], [403; 2], "{host}");
    }
    assert_eq!(code("PUT /status.json", "localhost"), 405);
    assert_eq!(code("GET /../mfgw.toml", "localhost"), 404);
}

#[test]
fn idle_clients_delay_no_call_and_are_bounded_and_shown_the_door() {
    let (mgc, _gateway, port) = start(&format!("{LOOPED}{OBSERVE}"));
    let idle = Vec::from_iter((0..64).map(|_| port.send("GET /metrics HTTP/1.1\r\nHo")));
    let mut answer = Vec::new();
    // It is closed with a reset if the request has come by then.
    let _ = port.send("GET /health HTTP/1.0\r\n\r\n").read_to_end(&mut answer);
    assert_eq!(answer, b"");
    call(&mgc, 1);
    for mut client in idle {
        client.read_to_end(&mut Vec::new()).expect("the gateway hangs up");
    }
    assert_eq!(port.get("/health").0, 200);
}
