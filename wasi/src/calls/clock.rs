//! The four clocks.

use super::Call;
use crate::abi::Clock;
use crate::errno::Result;
use crate::memory::Out;

impl Call<'_> {
    pub fn clock_res_get(&mut self, clock: Clock, out: Out<u64>) -> Result {
        self.memory.write(out, self.wasi.clocks.resolution(clock));
        Ok(())
    }

    pub fn clock_time_get(&mut self, clock: Clock, _precision: u64, out: Out<u64>) -> Result {
        self.memory.write(out, self.wasi.clocks.now(clock));
        Ok(())
    }
}
