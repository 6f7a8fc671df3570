//! TLS listeners, against rustls as a blocking client.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use buttonwood_net::{Backend, Event, Io, StreamOptions, Streams, Tcp, TlsFiles};
use rustls::pki_types::PrivateKeyDer;
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};

type Identity = rcgen::CertifiedKey<rcgen::KeyPair>;

fn identity(folder: &Path, name: &str) -> (Identity, TlsFiles) {
    let identity = rcgen::generate_simple_self_signed([name.to_owned()]).unwrap();
    let files = TlsFiles::new(folder.join(format!("{name}.pem")), folder.join(format!("{name}.key")));
    std::fs::write(&files.certificate, identity.cert.pem()).unwrap();
    std::fs::write(&files.key, identity.signing_key.serialize_pem()).unwrap();
    (identity, files)
}

fn connect(
    address: SocketAddr,
    server: &Identity,
    client: Option<&Identity>,
) -> StreamOwned<ClientConnection, TcpStream> {
    let mut roots = RootCertStore::empty();
    roots.add(server.cert.der().clone()).unwrap();
    #[allow(deprecated)]
    let builder = ClientConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
    let builder = builder.with_safe_default_protocol_versions().unwrap().with_root_certificates(roots);
    let config = match client {
        Some(client) => {
            let key = PrivateKeyDer::Pkcs8(client.signing_key.serialize_der().into());
            builder.with_client_auth_cert(vec![client.cert.der().clone()], key).unwrap()
        }
        None => builder.with_no_client_auth(),
    };
    let connection = ClientConnection::new(Arc::new(config), "localhost".try_into().unwrap()).unwrap();
    let socket = TcpStream::connect(address).unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    StreamOwned::new(connection, socket)
}

/// Echoes at most 1,000 bytes in each pass, on a TLS port and a plain one, while `clients` runs.
fn with_echo(backend: Backend, files: &TlsFiles, clients: impl FnOnce(SocketAddr, SocketAddr) + Send) {
    let mut net = Tcp::open(&Io::from(backend), StreamOptions::default()).unwrap();
    let (_, secure) = net.listen_tls(crate::ANY_PORT.into(), &files.load().unwrap()).unwrap();
    let (_, plain) = net.listen(crate::ANY_PORT.into()).unwrap();
    std::thread::scope(|scope| {
        let clients = scope.spawn(|| clients(secure, plain));
        let mut ready = std::collections::BTreeMap::new();
        while !clients.is_finished() {
            net.wait(Duration::from_millis(if ready.is_empty() { 5 } else { 0 }));
            net.poll();
            while let Some(event) = net.next_event() {
                match event {
                    Event::Data(id) => _ = ready.entry(id).or_insert(false),
                    Event::Closed { connection, .. } => _ = ready.insert(connection, true),
                    _ => {}
                }
            }
            ready.retain(|id, has_ended| {
                let mut has_more = false;
                net.receive(*id, |net, bytes| {
                    let len = bytes.len().min(1000).min(net.room(*id));
                    has_more = len < bytes.len() && net.send(*id, &[]).is_ok();
                    net.send(*id, &bytes[..len]).map_or(0, |()| len)
                });
                if *has_ended && !has_more {
                    net.close(*id);
                }
                has_more
            });
        }
    });
}

#[test]
fn all_that_was_sent_before_a_close_is_read_and_answered() {
    let folder = tempfile::tempdir().unwrap();
    let (server, files) = identity(folder.path(), "localhost");
    for backend in [Backend::Uring, Backend::Epoll] {
        with_echo(backend, &files, |secure, plain| {
            let sent: Vec<u8> = (0..100_000_u32).map(|number| (number % 251) as u8).collect();
            let mut stream = connect(secure, &server, None);
            stream.write_all(&sent).unwrap();
            stream.conn.send_close_notify();
            stream.flush().unwrap();
            let mut echoed = Vec::new();
            stream.read_to_end(&mut echoed).unwrap();
            assert!(echoed == sent, "{} bytes came back", echoed.len());

            // Plain text gets an alert on the TLS port, and works on the plain one.
            for (address, first_byte) in [(secure, 21), (plain, b'h')] {
                let mut socket = TcpStream::connect(address).unwrap();
                socket.write_all(b"hello there").unwrap();
                let mut answer = [0];
                socket.read_exact(&mut answer).unwrap();
                assert_eq!(answer[0], first_byte);
            }
        });
    }
}

#[test]
fn a_client_needs_a_certificate_from_the_named_authority() {
    let folder = tempfile::tempdir().unwrap();
    let (server, mut files) = identity(folder.path(), "localhost");
    let (trusted, trusted_files) = identity(folder.path(), "trusted");
    let (stranger, _) = identity(folder.path(), "stranger");
    files.client_ca = Some(trusted_files.certificate);
    with_echo(Backend::Epoll, &files, |secure, _| {
        for (client, is_served) in [(None, false), (Some(&stranger), false), (Some(&trusted), true)] {
            let mut stream = connect(secure, &server, client);
            let outcome = stream.write_all(b"x").and_then(|()| stream.read_exact(&mut [0]));
            assert_eq!(outcome.is_ok(), is_served);
        }
    });
}

#[test]
fn a_wrong_file_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let (_, one) = identity(folder.path(), "one");
    let (_, two) = identity(folder.path(), "two");
    let fault =
        |certificate: &Path, key: &Path| TlsFiles::new(certificate, key).load().unwrap_err().to_string();
    assert!(fault(&one.certificate, &two.key).contains("two.key: the key cannot be used with"));
    assert!(fault(&one.key, &one.key).contains("one.key: the file holds no certificate"));
    assert!(fault(&one.certificate, &one.certificate).contains("no unencrypted private key"));
}
