//! Asks a running gateway's observe port. In HTTP/1.0, a body simply lasts until the connection ends.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};

use crate::config::{Config, ObserveConfig};

const PATIENCE: Duration = Duration::from_secs(10);

/// The most that is read of a response's head, and of a refusal.
const MAX_TEXT: u64 = 8192;

/// Which gateway to ask.
#[derive(clap::Args)]
#[group(multiple = false)]
pub struct Target {
    /// The `listen` of the gateway's [observe] section [default: 127.0.0.1:8944]
    #[arg(long, value_name = "IP:PORT")]
    address: Option<SocketAddr>,
    /// The gateway's configuration, to take that address from
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
}

pub struct Response {
    head: Vec<String>,
    pub body: BufReader<TcpStream>,
}

impl Target {
    fn address(&self) -> Result<SocketAddr> {
        let mut address = match &self.config {
            Some(path) => {
                let observe = Config::load(path)?.observe;
                observe.with_context(|| format!("{} has no [observe]", path.display()))?.listen
            }
            None => self.address.unwrap_or(ObserveConfig::default().listen),
        };
        match address {
            _ if !address.ip().is_unspecified() => {}
            SocketAddr::V4(_) => address.set_ip(Ipv4Addr::LOCALHOST.into()),
            SocketAddr::V6(_) => address.set_ip(Ipv6Addr::LOCALHOST.into()),
        }
        Ok(address)
    }

    /// Fails with the gateway's own words, unless it answers 200.
    pub fn request(&self, method: &str, path: &str) -> Result<Response> {
        let address = self.address()?;
        let stream = TcpStream::connect_timeout(&address, PATIENCE).with_context(|| {
            format!("no gateway answers at {address} (it needs [observe] in its configuration)")
        })?;
        let request = format!("{method} {} HTTP/1.0\r\nHost: {address}\r\n\r\n", encode(path));
        // Not passed up as it is: a broken pipe would be taken for our own reader leaving.
        let mut response = Response::read(stream, &request)
            .map_err(|error| anyhow!("no answer from a gateway at {address}: {error}"))?;
        let code = response.head[0].split(' ').nth(1).unwrap_or_default().to_owned();
        if code == "200" {
            return Ok(response);
        }
        let mut why = Vec::new();
        // The code says enough without it.
        let _ = response.body.by_ref().take(MAX_TEXT).read_to_end(&mut why);
        let why = String::from_utf8_lossy(&why).trim().replace('\n', ": ");
        let text = format!("{address} answers {code}: {why}");
        bail!(text.replace(char::is_control, " "))
    }
}

impl Response {
    fn read(mut stream: TcpStream, request: &str) -> Result<Self> {
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.write_all(request.as_bytes())?;
        let mut body = BufReader::new(stream);
        let lines = body.by_ref().take(MAX_TEXT).lines();
        let head = lines.take_while(|line| !line.as_ref().is_ok_and(String::is_empty));
        let head: Vec<String> = head.collect::<Result<_, _>>()?;
        ensure!(head.first().is_some_and(|line| line.starts_with("HTTP/1.")), "it spoke no HTTP");
        Ok(Self { head, body })
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        let mut headers = self.head.iter().filter_map(|line| line.split_once(':'));
        headers.find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value.trim())
    }
}

fn encode(path: &str) -> String {
    let encode = |byte: u8| match byte {
        b'/' | b'.' | b'_' | b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' => char::from(byte).into(),
        _ => format!("%{byte:02X}"),
    };
    path.bytes().map(encode).collect()
}
