//! Which partition a partition key goes to.

/// The rule by which Microsoft's .NET and Java SDKs mirror the service: the two halves of
/// Bob Jenkins's lookup3 hash, folded into a signed 16-bit number.
pub fn partition_for_key(key: &str, partitions: usize) -> usize {
    let [_, b, c] = lookup3(key.as_bytes());
    usize::from(((b ^ c) as i16).unsigned_abs()) % partitions.max(1)
}

fn lookup3(bytes: &[u8]) -> [u32; 3] {
    let mut state = [0xdead_beef_u32.wrapping_add(bytes.len() as u32); 3];
    let mut blocks = bytes.chunks(12).peekable();
    while let Some(block) = blocks.next() {
        for (place, byte) in block.iter().enumerate() {
            let word = &mut state[place / 4];
            *word = word.wrapping_add(u32::from(*byte) << (8 * (place % 4)));
        }
        if blocks.peek().is_some() { mix(&mut state) } else { finish(&mut state) }
    }
    state
}

fn mix(state: &mut [u32; 3]) {
    for (round, bits) in [4, 6, 8, 16, 19, 4].into_iter().enumerate() {
        let (this, next, previous) = (round % 3, (round + 1) % 3, (round + 2) % 3);
        state[this] = state[this].wrapping_sub(state[previous]) ^ state[previous].rotate_left(bits);
        state[previous] = state[previous].wrapping_add(state[next]);
    }
}

fn finish(state: &mut [u32; 3]) {
    for (round, bits) in [14, 11, 25, 16, 4, 14, 24].into_iter().enumerate() {
        let (this, previous) = ((round + 2) % 3, state[(round + 1) % 3]);
        state[this] = (state[this] ^ previous).wrapping_sub(previous.rotate_left(bits));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The expected hashes were computed by `azure-eventhub` for Python.
    #[test]
    fn keys_hash_as_in_microsoft_s_sdk() {
        for (key, hash) in [
            ("7", -15263),
            ("device-4", -15526),
            ("twelve-bytes", 14053),
            ("2013000717_2013000714_CMT", -20156),
        ] {
            assert_eq!(
                partition_for_key(key, 1 << 16),
                usize::from(i16::unsigned_abs(hash)),
                "{key}"
            );
        }
    }
}
