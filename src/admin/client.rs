//! Sends one request to an admin address, over TLS if asked.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use buttonwood_exchange::admin::{Field, Operation};
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Bytes;
use hyper::header::{AUTHORIZATION, CONTENT_TYPE, HOST};
use hyper::{Request, StatusCode};
use hyper_util::rt::TokioIo;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Map, Value};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use tokio_rustls::rustls::{ClientConfig, RootCertStore};

const CONNECT_LIMIT: Duration = Duration::from_secs(10);
/// The server gives up on a connection after this long too.
const ANSWER_LIMIT: Duration = Duration::from_secs(300);
const MAX_ANSWER_BYTES: usize = 256 << 20;

/// Where the exchange is, and how to trust it.
#[derive(clap::Args)]
pub(super) struct Target {
    /// The exchange's admin address: HOST:PORT, or a port on 127.0.0.1
    #[arg(long, global = true, help_heading = "For every verb", value_name = "ADDR")]
    to: Option<String>,
    /// Use TLS, and trust the certificates in this PEM file
    #[arg(long, global = true, help_heading = "For every verb", value_name = "FILE")]
    ca: Option<PathBuf>,
    /// A client certificate in PEM, for an exchange that asks for one
    #[arg(long, global = true, help_heading = "For every verb", value_name = "FILE")]
    certificate: Option<PathBuf>,
    /// That certificate's private key in PEM
    #[arg(long, global = true, help_heading = "For every verb", value_name = "FILE")]
    key: Option<PathBuf>,
}

impl Target {
    /// Calls `operation` as `NAME:PASSWORD`, and returns the status and the JSON of the response.
    pub(super) fn call(
        &self,
        credentials: &str,
        operation: &Operation,
        values: &[(&Field, String)],
    ) -> Result<(StatusCode, Value)> {
        let to = self.to.as_deref().context("give the exchange's admin address with --to ADDR")?;
        let tls = self.tls()?;
        ensure!(
            tls.is_some() || !to.starts_with("https://"),
            "https needs --ca FILE, the certificates to trust"
        );
        let authority = to.trim_start_matches("http://").trim_start_matches("https://").trim_end_matches('/');
        let (host, port) = authority.rsplit_once(':').unwrap_or(("", authority));
        let host = if host.is_empty() { "127.0.0.1" } else { host };
        let authority = format!("{host}:{port}");
        let addresses: Vec<SocketAddr> =
            authority.to_socket_addrs().with_context(|| format!("--to {to}"))?.collect();
        ensure!(
            tls.is_some() || addresses.iter().all(|address| address.ip().is_loopback()),
            "the password would cross the network in the clear: use TLS, with --ca FILE"
        );
        let request = request(&authority, credentials, operation, values)?;
        let exchange = async {
            let stream = timeout(CONNECT_LIMIT, TcpStream::connect(&addresses[..])).await??;
            let Some(tls) = tls else {
                return send(stream, request).await.context("if it uses TLS, give --ca FILE");
            };
            let name = ServerName::try_from(host.trim_matches(['[', ']']).to_owned())?;
            send(timeout(CONNECT_LIMIT, tls.connect(name, stream)).await??, request).await
        };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        runtime.block_on(exchange).with_context(|| format!("no answer from an admin server at {authority}"))
    }

    fn tls(&self) -> Result<Option<TlsConnector>> {
        ensure!(self.certificate.is_some() == self.key.is_some(), "--certificate and --key go together");
        let Some(ca) = &self.ca else {
            ensure!(self.certificate.is_none(), "--certificate needs --ca");
            return Ok(None);
        };
        let mut roots = RootCertStore::empty();
        for certificate in certificates(ca)? {
            roots.add(certificate).with_context(|| format!("cannot trust {}", ca.display()))?;
        }
        // The servers use ring too. It is deprecated only for lacking post-quantum key exchange.
        #[allow(deprecated)]
        let provider = ring::default_provider();
        let builder = ClientConfig::builder_with_provider(provider.into())
            .with_safe_default_protocol_versions()?
            .with_root_certificates(roots);
        let config = match self.certificate.as_ref().zip(self.key.as_ref()) {
            None => builder.with_no_client_auth(),
            Some((certificate, path)) => {
                let key = PrivateKeyDer::from_pem_file(path)
                    .with_context(|| format!("cannot read a key from {}", path.display()))?;
                builder
                    .with_client_auth_cert(certificates(certificate)?, key)
                    .context("cannot use --certificate with --key")?
            }
        };
        Ok(Some(Arc::new(config).into()))
    }
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let found: Vec<_> = CertificateDer::pem_file_iter(path)
        .and_then(Iterator::collect)
        .with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(!found.is_empty(), "{} holds no PEM certificate", path.display());
    Ok(found)
}

/// Puts each value where the operation takes it. The server reads numbers and booleans from text.
fn request(
    authority: &str,
    credentials: &str,
    operation: &Operation,
    values: &[(&Field, String)],
) -> Result<Request<Full<Bytes>>> {
    let mut uri = operation.path().to_owned();
    let mut query = Vec::new();
    let mut body = Map::new();
    for (field, value) in values {
        let encoded = utf8_percent_encode(value, NON_ALPHANUMERIC).to_string();
        if operation.has_in_path(field) {
            uri = uri.replace(&format!("{{{}}}", field.name), &encoded);
        } else if operation.method() == "GET" {
            query.push(format!("{}={encoded}", field.name));
        } else {
            body.insert(field.name.into(), value.as_str().into());
        }
    }
    if !query.is_empty() {
        uri = format!("{uri}?{}", query.join("&"));
    }
    let body = if body.is_empty() { String::new() } else { Value::Object(body).to_string() };
    let request = Request::builder()
        .method(operation.method())
        .uri(uri)
        .header(HOST, authority)
        .header(AUTHORIZATION, format!("Basic {}", BASE64_STANDARD.encode(credentials)))
        .header(CONTENT_TYPE, "application/json");
    Ok(request.body(body.into())?)
}

async fn send(
    stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
    request: Request<Full<Bytes>>,
) -> Result<(StatusCode, Value)> {
    let (mut sender, connection) = hyper::client::conn::http1::handshake(TokioIo::new(stream)).await?;
    tokio::spawn(connection);
    let (head, body) = timeout(ANSWER_LIMIT, sender.send_request(request)).await??.into_parts();
    let body = timeout(ANSWER_LIMIT, Limited::new(body, MAX_ANSWER_BYTES).collect()).await?;
    let body = body.map_err(anyhow::Error::from_boxed)?.to_bytes();
    let answer =
        serde_json::from_slice(&body).with_context(|| format!("it sent {} without JSON", head.status))?;
    Ok((head.status, answer))
}
