//! Many keys in one allocation. While all are equally long, their bounds are not stored.

use crate::bits::append_key;

#[derive(Clone, Debug, Default)]
pub struct KeyList {
    bytes: Vec<u8>,
    len: usize,
    /// The length of every key, while `bounds` is empty.
    width: usize,
    /// Once lengths differ, key `i` is `bytes[bounds[i]..bounds[i + 1]]`.
    bounds: Vec<usize>,
}

/// A borrowed run of a [`KeyList`].
#[derive(Clone, Copy, Debug)]
pub struct Keys<'a> {
    bytes: &'a [u8],
    len: usize,
    width: usize,
    bounds: &'a [usize],
}

impl KeyList {
    #[inline(always)]
    pub fn keys(&self) -> Keys<'_> {
        Keys {
            bytes: &self.bytes,
            len: self.len,
            width: self.width,
            bounds: &self.bounds,
        }
    }

    /// Views keys that have these lengths, but whose bytes are kept elsewhere.
    #[inline(always)]
    pub fn keys_in<'a>(&'a self, bytes: &'a [u8]) -> Keys<'a> {
        Keys {
            bytes,
            ..self.keys()
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// All keys, back to back.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.bounds.clear();
        self.len = 0;
    }

    #[inline(always)]
    pub fn push(&mut self, key: &[u8]) {
        if self.bounds.is_empty() {
            self.add_lengths(1, key.len());
        } else {
            self.bounds.push(self.bytes.len() + key.len());
            self.len += 1;
        }
        append_key(&mut self.bytes, key);
    }

    /// Adds `count` keys of `width` bytes, whose bytes the caller appends to [`Self::bytes_mut`].
    #[inline(always)]
    pub fn add_lengths(&mut self, count: usize, width: usize) {
        if self.len == 0 {
            self.width = width;
        } else if count > 0 && (width != self.width || !self.bounds.is_empty()) {
            if self.bounds.is_empty() {
                self.store_bounds();
            }
            let start = self.bounds[self.len];
            self.bounds
                .extend((1..count + 1).map(|key| start + key * width));
        }
        self.len += count;
    }

    pub fn bytes_mut(&mut self) -> &mut Vec<u8> {
        &mut self.bytes
    }

    #[cold]
    fn store_bounds(&mut self) {
        self.bounds
            .extend((0..=self.len).map(|key| key * self.width));
    }
}

impl<'a> Keys<'a> {
    /// Views each word as a key of 8 bytes.
    pub fn of_words(words: &'a [u64]) -> Self {
        Self {
            bytes: bytemuck::cast_slice(words),
            len: words.len(),
            width: 8,
            bounds: &[],
        }
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.len
    }

    /// The length of every key, if it is known to be the same.
    #[inline(always)]
    pub fn width(self) -> Option<usize> {
        self.bounds.is_empty().then_some(self.width)
    }

    /// Views the keys as arrays, if all are `WIDTH` bytes long. Loops over those are much faster.
    #[inline(always)]
    pub fn as_arrays<const WIDTH: usize>(self) -> Option<&'a [[u8; WIDTH]]> {
        (self.width() == Some(WIDTH)).then_some(self.bytes.as_chunks().0)
    }

    #[inline(always)]
    pub fn get(self, index: usize) -> &'a [u8] {
        if self.bounds.is_empty() {
            &self.bytes[index * self.width..][..self.width]
        } else {
            &self.bytes[self.bounds[index]..self.bounds[index + 1]]
        }
    }

    #[inline(always)]
    pub fn iter(self) -> impl Iterator<Item = &'a [u8]> {
        (0..self.len).map(move |index| self.get(index))
    }

    /// Splits the keys into runs of `size`, of which the last may be shorter.
    pub fn chunks(self, size: usize) -> impl Iterator<Item = Self> {
        (0..self.len).step_by(size).map(move |start| {
            let len = size.min(self.len - start);
            match self.width() {
                Some(width) => Self {
                    bytes: &self.bytes[start * width..][..len * width],
                    len,
                    ..self
                },
                None => Self {
                    bounds: &self.bounds[start..=start + len],
                    len,
                    ..self
                },
            }
        })
    }

    /// Copies the keys at `indices`, as they are listed.
    pub fn gather(self, indices: &[u32]) -> KeyList {
        fn arrays<const WIDTH: usize>(keys: &[[u8; WIDTH]], indices: &[u32]) -> KeyList {
            let picked: Vec<[u8; WIDTH]> =
                indices.iter().map(|&index| keys[index as usize]).collect();
            KeyList {
                bytes: picked.into_flattened(),
                len: indices.len(),
                width: WIDTH,
                bounds: Vec::new(),
            }
        }
        if let Some(keys) = self.as_arrays::<8>() {
            return arrays(keys, indices);
        }
        if let Some(keys) = self.as_arrays::<16>() {
            return arrays(keys, indices);
        }
        let mut picked = KeyList::default();
        let mean_len = self.bytes.len() / self.len.max(1);
        picked.bytes.reserve((mean_len + 1) * indices.len());
        indices
            .iter()
            .for_each(|&index| picked.push(self.get(index as usize)));
        picked
    }
}
