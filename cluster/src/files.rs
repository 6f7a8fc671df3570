//! The two small files that a node keeps beside its log. Each is a version byte, postcard and a CRC-32C.

use std::io::{self, ErrorKind};

use buttonwood_journal::{Disk, Durability};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::config::NodeId;
use crate::error::Error;

const VERSION: u8 = 1;

/// A value that is stored as one whole file.
pub(crate) trait StoredFile: Serialize + DeserializeOwned {
    const NAME: &'static str;

    /// Returns `None` if the file does not exist. A damaged file is an error of kind `InvalidData`.
    fn load(disk: &impl Disk) -> Result<Option<Self>, Error> {
        let failed = |cause| Error::File { path: disk.path(Self::NAME), cause };
        let bytes = match disk.read(Self::NAME) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(None),
            bytes => bytes.map_err(failed)?,
        };
        let is_whole =
            |(content, checksum): &(&[u8], &[u8; 4])| crc32c::crc32c(content).to_le_bytes() == **checksum;
        let value = match bytes.split_last_chunk().filter(is_whole) {
            Some(([VERSION, content @ ..], _)) => postcard::from_bytes(content).ok(),
            Some(([_, ..], _)) => {
                return Err(failed(io::Error::other("it is in a newer format than this release reads")));
            }
            _ => None,
        };
        value.map(Some).ok_or_else(|| failed(io::Error::new(ErrorKind::InvalidData, "it is damaged")))
    }

    fn save(&self, disk: &impl Disk, durability: Durability) -> Result<(), Error> {
        let mut bytes = postcard::to_extend(self, vec![VERSION]).expect("numbers and flags can be encoded");
        bytes.extend(crc32c::crc32c(&bytes).to_le_bytes());
        disk.put(Self::NAME, &bytes, durability)
            .map_err(|cause| Error::File { path: disk.path(Self::NAME), cause })
    }
}

/// Identifies the log that a cluster shares, so that nodes with different logs refuse each other.
///
/// In a cluster that began with a single host's journal, the id is that journal's fingerprint, and is odd. Otherwise
/// the first leader chooses an even one. That becomes final with the first commit, since until then another node may
/// be elected and choose again.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct History {
    /// It is 0 until there is one.
    pub(crate) id: u64,
    pub(crate) is_final: bool,
}

impl History {
    pub(crate) fn is_seeded(self) -> bool {
        self.id % 2 == 1
    }
}

/// Which cluster a folder belongs to. It rarely changes, and is always flushed to the device.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Membership {
    pub(crate) node: NodeId,
    pub(crate) size: u64,
    pub(crate) history: History,
    /// The entries up to this index come from a single host. They reach other nodes only as a snapshot.
    pub(crate) seed_index: u64,
}

impl StoredFile for Membership {
    const NAME: &'static str = "cluster";
}

/// Raft's term and vote, and whether the node can be trusted to remember its promises.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Vote {
    pub(crate) term: u64,
    pub(crate) voted_for: NodeId,
    /// See [`Rejoin`](crate::rejoin::Rejoin).
    pub(crate) is_rejoining: bool,
    /// It is set while a damaged log is being set aside, when what is left of it could pass as sound.
    pub(crate) is_discarding_log: bool,
    /// The boot of the host on which writes may be unflushed, or 0 if all are flushed.
    pub(crate) unflushed_boot_id: u64,
}

impl Vote {
    /// What a node assumes if it has no sound file.
    pub(crate) const UNKNOWN: Self =
        Self { term: 0, voted_for: 0, is_rejoining: true, is_discarding_log: false, unflushed_boot_id: 0 };
}

impl StoredFile for Vote {
    const NAME: &'static str = "vote";
}

#[cfg(test)]
mod tests {
    use buttonwood_journal::fake::FakeDisk;

    use super::*;

    #[test]
    fn the_stored_form_of_version_1_stays_readable_and_damage_is_noticed() {
        let disk = FakeDisk::new(0);
        let store = |name, content: &[u8]| {
            let bytes = [content, &crc32c::crc32c(content).to_le_bytes()].concat();
            disk.put(name, &bytes, Durability::Power).unwrap();
        };
        store("cluster", &[1, 2, 3, 9, 1, 7]);
        store("vote", &[1, 5, 3, 1, 0, 4]);
        let history = History { id: 9, is_final: true };
        assert_eq!(
            Membership::load(&disk).unwrap(),
            Some(Membership { node: 2, size: 3, history, seed_index: 7 })
        );
        let vote = Vote {
            term: 5,
            voted_for: 3,
            is_rejoining: true,
            is_discarding_log: false,
            unflushed_boot_id: 4,
        };
        assert_eq!(Vote::load(&disk).unwrap(), Some(vote));
        for length in 0..10 {
            vote.save(&disk, Durability::Power).unwrap();
            disk.truncate("vote", length).unwrap();
            assert!(Vote::load(&disk).unwrap_err().to_string().ends_with("it is damaged"));
        }
    }
}
