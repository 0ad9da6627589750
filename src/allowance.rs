//! How code that is about to allocate asks for the memory first.
//!
//! A server has one memory budget for all of its work. The readers of files know nothing of that
//! budget, or of how a request waits for it. They see only an [`Allowance`], and hold a
//! [`Reservation`] for as long as they hold a large buffer.

use std::sync::Arc;

use bytesize::ByteSize;

/// Why memory was not given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[cfg_attr(
    not(feature = "service"),
    allow(dead_code, reason = "only a server has a budget")
)]
pub enum Shortage {
    /// Other work holds the memory now.
    #[error("the server's memory is taken by other requests; try again shortly")]
    Busy,
    /// The request would not fit even on an idle server.
    #[error(
        "the request needs {} of memory, and one may have {}; send less at a time, or raise \
         total_memory",
        ByteSize(*needed),
        ByteSize(*most)
    )]
    NeverFits { needed: u64, most: u64 },
    /// Nobody waits for the result any more.
    #[error("the client has left")]
    Abandoned,
}

/// The budget as one request sees it.
pub trait Lender: Send + Sync {
    /// Adds to what the request holds. This may block for a while.
    fn lend(&self, bytes: u64) -> Result<(), Shortage>;

    fn take_back(&self, bytes: u64);

    /// Whether nobody waits for the request's result any more.
    #[cfg(feature = "service")]
    fn is_abandoned(&self) -> bool {
        false
    }
}

/// Where one request gets its memory. The default one has no limit.
#[derive(Clone, Default)]
pub struct Allowance(Option<Arc<dyn Lender>>);

impl Allowance {
    #[cfg(feature = "service")]
    pub fn new(lender: Arc<dyn Lender>) -> Self {
        Self(Some(lender))
    }

    #[cfg(feature = "service")]
    pub fn unlimited() -> &'static Self {
        static UNLIMITED: Allowance = Allowance(None);
        &UNLIMITED
    }

    /// Call this before allocating, and keep the result as long as the memory.
    #[inline]
    pub fn reserve(&self, bytes: u64) -> Result<Reservation, Shortage> {
        let mut reservation = self.reserve_nothing();
        reservation.grow_to(bytes).map(|()| reservation)
    }

    /// For long work that asks for no memory, and so would not learn that its client has left.
    #[cfg(feature = "service")]
    pub fn check_wanted(&self) -> Result<(), Shortage> {
        match &self.0 {
            Some(lender) if lender.is_abandoned() => Err(Shortage::Abandoned),
            _ => Ok(()),
        }
    }

    /// An empty reservation, for a buffer that grows later.
    #[inline]
    pub fn reserve_nothing(&self) -> Reservation {
        Reservation {
            allowance: self.clone(),
            bytes: 0,
        }
    }
}

/// Memory that its holder may use. Dropping it gives the memory back.
#[must_use = "the memory is given back when this is dropped"]
#[derive(Default)]
pub struct Reservation {
    allowance: Allowance,
    bytes: u64,
}

impl Reservation {
    /// Makes it at least this large. After an error it is as before.
    #[inline]
    pub fn grow_to(&mut self, bytes: u64) -> Result<(), Shortage> {
        if let Some(lender) = &self.allowance.0
            && bytes > self.bytes
        {
            lender.lend(bytes - self.bytes)?;
            self.bytes = bytes;
        }
        Ok(())
    }

    /// Moves up to this many of its bytes to a reservation of their own.
    #[cfg(feature = "service")]
    pub fn split_off(&mut self, bytes: u64) -> Self {
        let bytes = bytes.min(self.bytes);
        self.bytes -= bytes;
        Self {
            allowance: self.allowance.clone(),
            bytes,
        }
    }

    /// Gives back all but this many bytes.
    #[cfg(feature = "service")]
    pub fn shrink_to(&mut self, bytes: u64) {
        if let Some(lender) = &self.allowance.0
            && bytes < self.bytes
        {
            lender.take_back(self.bytes - bytes);
            self.bytes = bytes;
        }
    }
}

impl Drop for Reservation {
    #[inline]
    fn drop(&mut self) {
        if let Some(lender) = &self.allowance.0
            && self.bytes > 0
        {
            lender.take_back(self.bytes);
        }
    }
}

/// A count of working memory that is cheap to keep, since it reserves in large steps.
///
/// The first step is free. Only a running thread has working memory, so the number of threads bounds
/// what is left uncounted.
#[cfg(feature = "service")]
pub struct Tally<'a> {
    allowance: &'a Allowance,
    bytes: u64,
    reservation: Option<Reservation>,
}

#[cfg(feature = "service")]
impl<'a> Tally<'a> {
    const STEP: u64 = 1 << 20;

    #[inline]
    pub fn new(allowance: &'a Allowance) -> Self {
        Self {
            allowance,
            bytes: 0,
            reservation: None,
        }
    }

    #[inline]
    pub fn add(&mut self, bytes: u64) -> Result<(), Shortage> {
        self.raise_to(self.bytes.saturating_add(bytes))
    }

    /// Makes the count at least this large.
    #[inline]
    pub fn raise_to(&mut self, bytes: u64) -> Result<(), Shortage> {
        self.bytes = self.bytes.max(bytes);
        if self.bytes < Self::STEP {
            return Ok(());
        }
        self.reservation
            .get_or_insert_with(|| self.allowance.reserve_nothing())
            .grow_to(self.bytes - self.bytes % Self::STEP)
    }
}
