//! AF_XDP on a veth pair between two new network namespaces. These tests need root, and `ip` and `nft`.

use std::fs::File;
use std::os::fd::{AsFd, AsRawFd};
use std::process::Command;

use buttonwood_net::{Datagrams, Endpoint, SendError, SocketId};
use rustix::thread::{UnshareFlags, move_into_link_name_space, unshare_unsafe};

use crate::datagrams::collect;
use crate::*;

const GROUP: SocketAddrV4 = SocketAddrV4::new(Ipv4Addr::new(239, 255, 77, 1), 5000);

/// A network namespace that ends with its last user.
struct Host {
    namespace: File,
    address: Ipv4Addr,
}

impl Host {
    #[allow(unsafe_code)]
    fn new(last: u8) -> Self {
        // SAFETY: only the network namespace changes, and the table of descriptors stays shared.
        unsafe { unshare_unsafe(UnshareFlags::NEWNET) }.unwrap();
        Self {
            namespace: File::open("/proc/thread-self/ns/net").unwrap(),
            address: Ipv4Addr::new(192, 0, 2, last),
        }
    }

    fn pair() -> [Self; 2] {
        let hosts = [1, 2].map(Self::new);
        let peer = format!("/proc/{}/fd/{}", std::process::id(), hosts[1].namespace.as_raw_fd());
        hosts[0].run(&format!("ip link add wire type veth peer name wire netns {peer}"));
        for host in &hosts {
            host.run(&format!("ip address add {}/24 dev wire && ip link set wire up", host.address));
        }
        for host in &hosts {
            until(|| host.run("ip link show wire").contains("state UP"));
        }
        hosts
    }

    fn enter(&self) {
        move_into_link_name_space(self.namespace.as_fd(), None).unwrap();
    }

    fn run(&self, script: &str) -> String {
        self.enter();
        let output = Command::new("sh").args(["-ec", script]).output().unwrap();
        assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    /// Has the kernel's stack drop the group, so that only a bypass can carry it.
    fn block_the_stack(&self) {
        self.run("nft add table ip block");
        for hook in ["prerouting", "output"] {
            let rule =
                format!("type filter hook {hook} priority 0; ip daddr {} udp dport 5000 drop;", GROUP.ip());
            self.run(&format!("nft 'add chain ip block {hook} {{ {rule} }}'"));
        }
    }

    fn bind(&self, backend: Backend, address: SocketAddrV4) -> (Udp, SocketId, SocketAddrV4) {
        self.enter();
        let mut net = Udp::open(&backend.into(), DatagramOptions::default()).unwrap();
        let (socket, bound) = net.bind(Endpoint::new(address).via(self.address, 1)).unwrap();
        (net, socket, bound)
    }

    fn any_port(&self) -> SocketAddrV4 {
        SocketAddrV4::new(self.address, 0)
    }
}

/// Sends more datagrams of all sizes than there are frames, and checks each.
fn carry(sender: (&Host, Backend), receiver: (&Host, Backend)) {
    let (mut inbound, member, _) = receiver.0.bind(receiver.1, GROUP);
    let (mut outbound, socket, source) = sender.0.bind(sender.1, sender.0.any_port());
    let bytes = pattern(10_000);
    for round in 0..60 {
        let payload = |index: usize| &bytes[round * 100 + index..][..(round * 100 + index) % 1473];
        (0..100)
            .for_each(|index| until(|| outbound.send(socket, GROUP, payload(index)) != Err(SendError::Full)));
        outbound.flush();
        inbound.wait(FOREVER);
        for (index, (received, got)) in collect(&mut inbound, 100).into_iter().enumerate() {
            assert_eq!((received.socket, received.source, &*got), (member, source, payload(index)));
        }
    }
}

#[test]
#[ignore = "needs root"]
fn multicast_passes_two_stacks_that_drop_it_and_again_after_a_restart() {
    let [a, b] = Host::pair();
    a.block_the_stack();
    b.block_the_stack();
    carry((&a, Backend::AfXdp), (&b, Backend::AfXdp));
    carry((&a, Backend::AfXdp), (&b, Backend::AfXdp));
    assert!(!b.run("ip link show wire").contains("xdp"), "the program outlived its socket");
}

#[test]
#[ignore = "needs root"]
fn the_kernel_accepts_our_frames_and_we_accept_its() {
    let [a, b] = Host::pair();
    a.block_the_stack();
    carry((&a, Backend::AfXdp), (&b, Backend::Epoll));
    carry((&b, Backend::Epoll), (&a, Backend::AfXdp));
}

#[test]
#[ignore = "needs root"]
fn unicast_fragments_and_other_groups_take_the_kernel_s_path() {
    let [a, b] = Host::pair();
    let other = SocketAddrV4::new(*GROUP.ip(), 5001);
    let (mut bystander, ..) = b.bind(Backend::Epoll, other);
    let (mut inbound, ..) = b.bind(Backend::AfXdp, GROUP);
    let unicast = inbound.bind(Endpoint::new(b.any_port()).via(b.address, 1)).unwrap().1;
    let (mut outbound, socket, _) = a.bind(Backend::AfXdp, a.any_port());
    for (to, len) in [(unicast, 10), (GROUP, 2000), (other, 10)] {
        outbound.send(socket, to, &pattern(len)).unwrap();
        outbound.flush();
        assert_eq!(collect(if to == other { &mut bystander } else { &mut inbound }, 1)[0].1, pattern(len));
    }
}

#[test]
#[ignore = "needs root"]
fn a_wrong_interface_or_queue_is_refused_by_name() {
    let [a, _b] = Host::pair();
    let refusal = |queue, interface| {
        a.enter();
        let mut net = Rig::kernel(Backend::AfXdp, |io| io.xdp_queue = queue).udp(DatagramOptions::default());
        net.bind(Endpoint::new(GROUP).via(interface, 1)).unwrap_err().to_string()
    };
    assert!(refusal(0, Ipv4Addr::LOCALHOST).contains("not loopback"));
    assert!(
        refusal(0, Ipv4Addr::new(192, 0, 2, 9)).contains("no Ethernet interface has the address 192.0.2.9")
    );
    assert!(refusal(4000, a.address).starts_with("AF_XDP on queue 4000 of wire"));
    let _first = a.bind(Backend::AfXdp, GROUP);
    assert!(refusal(0, a.address).contains("another socket has the queue"));
}
