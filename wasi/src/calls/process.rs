//! Arguments, environment, randomness, signals and scheduling.

use super::Call;
use crate::errno::{Errno, Result};
use crate::memory::{GuestMemory, Out};
use crate::patience::PIECE;

impl Call<'_> {
    pub fn args_sizes_get(&mut self, count: Out<u32>, size: Out<u32>) -> Result {
        write_sizes(&mut self.memory, &self.wasi.args, count, size)
    }

    pub fn args_get(&mut self, pointers: u32, strings: u32) -> Result {
        write_strings(&mut self.memory, &self.wasi.args, pointers, strings)
    }

    pub fn environ_sizes_get(&mut self, count: Out<u32>, size: Out<u32>) -> Result {
        write_sizes(&mut self.memory, &self.wasi.env, count, size)
    }

    pub fn environ_get(&mut self, pointers: u32, strings: u32) -> Result {
        write_strings(&mut self.memory, &self.wasi.env, pointers, strings)
    }

    pub fn random_get(&mut self, buffer: u32, len: u32) -> Result {
        let buffer = self.memory.array(buffer, len, 1)?;
        let piece = self.memory.piece(self.patience.piece(PIECE));
        self.patience.in_pieces(buffer.len(), piece, |range| {
            self.memory.fill(buffer.start + range.start..buffer.start + range.end, |bytes| {
                self.wasi.randomness.fill(bytes).map(|()| range.len())
            })
        })?;
        Ok(())
    }

    /// A guest must not signal its host.
    pub fn proc_raise(&mut self, _signal: u32) -> Result {
        Err(Errno::NOTSUP)
    }

    pub fn sched_yield(&mut self) -> Result {
        if !self.patience.is_async {
            std::thread::yield_now();
        } else if self.patience.outcome.replace(Some(Ok(Ok(0)))).is_none() {
            return Err(Errno::DEADLINE);
        }
        Ok(())
    }
}

/// How many strings there are, and their size with a NUL after each.
fn sizes(list: &[String]) -> Result<(u32, u32)> {
    let size: usize = list.iter().map(|string| string.len() + 1).sum();
    let size = u32::try_from(size).map_err(|_| Errno::OVERFLOW)?;
    Ok((list.len() as u32, size))
}

fn write_sizes(
    memory: &mut GuestMemory,
    list: &[String],
    count_out: Out<u32>,
    size_out: Out<u32>,
) -> Result {
    let (count, size) = sizes(list)?;
    memory.write(count_out, count);
    memory.write(size_out, size);
    Ok(())
}

fn write_strings(memory: &mut GuestMemory, list: &[String], pointers: u32, strings: u32) -> Result {
    let (count, size) = sizes(list)?;
    let slots = memory.outs(pointers, count)?;
    let mut place = memory.array(strings, size, 1)?;
    for (string, slot) in list.iter().zip(slots) {
        memory.write(slot, place.start as u32);
        for bytes in [string.as_bytes(), &[0]] {
            place.start += memory.put(place.clone(), bytes);
        }
    }
    Ok(())
}
