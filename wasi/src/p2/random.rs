//! `wasi:random`.

use lowbeam::Result;

use super::call::{Answer, Call, Failure};
use super::interface::World;
use crate::errno::Errno;
use crate::patience::PIECE;
use crate::random::Randomness;
use crate::view::WasiView;

pub(super) fn define<T: WasiView>(world: &mut World<T>) -> Result<()> {
    let mut secure = world.interface("random/random")?;
    secure.plain_waiting("get-random-bytes", |call, &(len,)| {
        bytes(call, &call.wasi.randomness, len)
    })?;
    secure.plain("get-random-u64", |call, ()| Ok((call.wasi.randomness.number()?,)))?;

    let mut insecure = world.interface("random/insecure")?;
    insecure.plain_waiting("get-insecure-random-bytes", |call, &(len,)| {
        bytes(call, &call.wasi.p2.insecure_randomness, len)
    })?;
    insecure.plain("get-insecure-random-u64", |call, ()| {
        Ok((call.wasi.p2.insecure_randomness.number()?,))
    })?;

    world.interface("random/insecure-seed")?.plain("insecure-seed", |call, ()| {
        let seed = match call.wasi.p2.insecure_seed.get() {
            Some(seed) => seed,
            None => {
                let mut fresh = [0; 16];
                Randomness::default().fill(&mut fresh)?;
                call.wasi.p2.insecure_seed.get_or_init(|| u128::from_le_bytes(fresh))
            }
        };
        Ok(((*seed as u64, (seed >> 64) as u64),))
    })
}

fn bytes(call: &mut Call, source: &Randomness, len: u64) -> Answer<(Vec<u8>,)> {
    // No list is longer than the second.
    if len > call.wasi.p2.max_random_size.min(i32::MAX as u64) {
        return Err(Failure::misuse("too many random bytes were asked for: see `max_random_size`"));
    }
    let bytes = call.notes.get::<Vec<u8>>();
    bytes.try_reserve_exact(len as usize - bytes.len()).map_err(|_| Errno::NOMEM)?;
    call.patience.in_pieces(len as usize, PIECE, |range| {
        bytes.resize(range.end, 0);
        source.fill(&mut bytes[range.clone()]).map(|()| range.len())
    })?;
    Ok((std::mem::take(bytes),))
}
