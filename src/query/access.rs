//! Who may do what. A server with access keys goes by the key that a client sends, and one without
//! by where the request comes from.

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, bail, ensure};
use arc_swap::ArcSwap;
use subtle::ConstantTimeEq;

use super::error::{Class, Error};
use super::operation::{Action, Need, Operation};
use super::origin::{OwnSite, Site};
use super::question::Question;
use crate::settings::{Secret, Settings};

const MAX_KEY_BYTES: usize = 512;

static NEXT_SERIAL: AtomicU64 = AtomicU64::new(0);

/// What a client shows about itself, in whichever protocol.
pub struct Credentials<'a> {
    /// The access key that it sent.
    pub key: Option<&'a [u8]>,
    pub site: Site<'a>,
}

/// Proof that a client passed the access check for one operation. Only that check makes one.
pub struct Permit {
    operation: &'static Operation,
    /// The serial number of the key that it was given for, if it took one.
    key: Option<u64>,
}

impl Permit {
    pub fn operation(&self) -> &'static Operation {
        self.operation
    }

    pub fn action(&self) -> Action {
        self.operation.action
    }

    /// Keeps a protocol from using the permit of one operation for another.
    pub(super) fn require(&self, action: Action) -> Result<(), Error> {
        if self.action() != action {
            return Err(Self::mismatch());
        }
        Ok(())
    }

    #[inline]
    pub(super) fn question(&self) -> Result<&'static Question, Error> {
        match self.action() {
            Action::Ask(question) => Ok(question),
            _ => Err(Self::mismatch()),
        }
    }

    #[cold]
    pub(super) fn mismatch() -> Error {
        let message = "access was checked for another operation";
        Error::new(Class::Internal, "internal_error", message)
    }
}

/// The server's rule for access.
pub struct Access {
    /// A check reads these without a lock, and a reload replaces both at once.
    keys: ArcSwap<Keys>,
    /// Applies only without keys. A browser never adds a bearer key by itself, so with keys other
    /// sites need no check.
    own_site: OwnSite,
    public_reads: bool,
}

impl Access {
    pub fn new(settings: &Settings) -> anyhow::Result<Self> {
        let (keys, listen) = (Keys::load(settings)?, settings.listen);
        ensure!(
            !keys.is_empty() || settings.open || listen.ip().to_canonical().is_loopback(),
            "whoever can reach {listen} could read, replace and delete every set; \
             set SETSTONE_ADMIN_KEY, or to allow that, pass --open or set SETSTONE_OPEN=true"
        );
        Ok(Self {
            keys: ArcSwap::from_pointee(keys),
            own_site: OwnSite::new(settings),
            public_reads: settings.public_reads,
        })
    }

    /// Takes the keys that `settings` now give, or fails and changes nothing. A key can be added or
    /// replaced but not removed, so a secret that fails to arrive never opens the server.
    pub fn reload(&self, settings: &Settings) -> anyhow::Result<()> {
        let (old, mut new) = (self.keys.load_full(), Keys::load(settings)?);
        for (name, old, new) in [
            ("admin_key", &old.admin, &mut new.admin),
            ("read_key", &old.read, &mut new.read),
        ] {
            match (old, new) {
                (Some(_), None) => bail!("`{name}` is no longer set; removing it takes a restart"),
                (Some(old), Some(new)) if old.matches(new.text()) => new.serial = old.serial,
                _ => {}
            }
        }
        self.keys.store(Arc::new(new));
        Ok(())
    }

    /// Checks that a permit would still be given. A call that goes on for long does this before
    /// each step, since the keys may have been reloaded meanwhile.
    pub fn confirm(&self, permit: &Permit) -> Result<(), Error> {
        let keys = self.keys.load();
        let mut current = keys.admin.iter().chain(&keys.read);
        if keys.is_empty()
            || self.is_public(permit.operation.need)
            || current.any(|key| Some(key.serial) == permit.key)
        {
            return Ok(());
        }
        Err(unauthorized(
            "the access keys have changed; call again with a current one",
        ))
    }

    pub(super) fn admit(
        &self,
        operation: &'static Operation,
        credentials: &Credentials<'_>,
    ) -> Result<Permit, Error> {
        let key = self.check(operation.need, credentials)?;
        Ok(Permit { operation, key })
    }

    /// Returns the serial number of the key that lets the client in, if it takes one.
    fn check(&self, need: Need, credentials: &Credentials<'_>) -> Result<Option<u64>, Error> {
        let keys = self.keys.load();
        if keys.is_empty() && need != Need::Nothing {
            return self.own_site.check(&credentials.site).map(|()| None);
        }
        if self.is_public(need) {
            return Ok(None);
        }
        let sent = credentials
            .key
            .ok_or_else(|| unauthorized("send an access key as Authorization: Bearer KEY"))?;
        let if_sent = |key: &Option<AccessKey>| {
            let key = key.as_ref().filter(|key| key.matches(sent));
            key.map(|key| key.serial)
        };
        match if_sent(&keys.read) {
            Some(_) if need == Need::Admin => {
                let message =
                    "the read key only reads; this needs the admin key (SETSTONE_ADMIN_KEY)";
                Err(Error::new(Class::Forbidden, "forbidden", message))
            }
            read => read
                .or_else(|| if_sent(&keys.admin))
                .map(Some)
                .ok_or_else(|| unauthorized("the access key is not one of this server's")),
        }
    }

    /// Whether a server with keys asks for none.
    fn is_public(&self, need: Need) -> bool {
        need == Need::Nothing || need == Need::Lookup && self.public_reads
    }
}

fn unauthorized(message: &str) -> Error {
    Error::new(Class::Unauthenticated, "unauthorized", message)
}

struct Keys {
    admin: Option<AccessKey>,
    read: Option<AccessKey>,
}

impl Keys {
    fn load(settings: &Settings) -> anyhow::Result<Self> {
        let admin = AccessKey::load("admin_key", &settings.admin_key, &settings.admin_key_file)?;
        let read = AccessKey::load("read_key", &settings.read_key, &settings.read_key_file)?;
        if let (Some(admin), Some(read)) = (&admin, &read) {
            ensure!(
                !admin.matches(read.text()),
                "`admin_key` and `read_key` are the same, so every reader could write"
            );
        }
        Ok(Self { admin, read })
    }

    fn is_empty(&self) -> bool {
        self.admin.is_none() && self.read.is_none()
    }
}

/// A key is compared in constant time. It is padded so that the time does not tell its length.
struct AccessKey {
    padded: Box<[u8; MAX_KEY_BYTES]>,
    length: usize,
    /// Lets a permit name the key without holding the secret.
    serial: u64,
}

impl AccessKey {
    fn load(name: &str, given: &Secret, file: &Path) -> anyhow::Result<Option<Self>> {
        let key = match (given.expose(), file.as_os_str().is_empty()) {
            ("", true) => return Ok(None),
            (key, true) => key.as_bytes().to_vec(),
            // The path is left out, in case the key itself was put there.
            ("", false) => fs::read(file).with_context(|| format!("cannot read `{name}_file`"))?,
            (_, false) => bail!("`{name}` and `{name}_file` are both set; keep one"),
        };
        let key = key.trim_ascii();
        ensure!(
            (1..=MAX_KEY_BYTES).contains(&key.len()) && key.iter().all(u8::is_ascii_graphic),
            "`{name}` must be 1 to {MAX_KEY_BYTES} visible ASCII characters, without spaces"
        );
        let mut padded = Box::new([0; MAX_KEY_BYTES]);
        padded[..key.len()].copy_from_slice(key);
        Ok(Some(Self {
            padded,
            length: key.len(),
            serial: NEXT_SERIAL.fetch_add(1, Ordering::Relaxed),
        }))
    }

    fn text(&self) -> &[u8] {
        &self.padded[..self.length]
    }

    fn matches(&self, sent: &[u8]) -> bool {
        let Some(prefix) = self.padded.get(..sent.len()) else {
            return false;
        };
        (prefix.ct_eq(sent) & self.length.ct_eq(&sent.len())).into()
    }
}
