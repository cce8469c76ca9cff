//! Asking the context's policy about an address.

use std::net::SocketAddr;
use std::task::{Context, Poll, Waker};

use crate::context::Guest;
use crate::errno::Result;
use crate::network::{Judge, SocketAddrUse, Verdict};
use crate::patience::Patience;

type Question = (SocketAddr, SocketAddrUse);

/// What one call has asked the embedder's check, so that its later tries need not ask again.
#[derive(Default)]
pub(super) struct Inquiry {
    answered: Vec<(Question, bool)>,
    open: Option<(Question, Verdict)>,
}

impl Inquiry {
    /// `local` is what the socket is bound to, where that matters.
    pub fn allows(
        &mut self,
        question @ (address, usage): Question,
        local: Option<SocketAddr>,
        wasi: &Guest,
        patience: &Patience,
    ) -> Result<bool> {
        let policy = &wasi.p2.network;
        let check = match &policy.judge {
            _ if policy.covers(address, usage, local) => return Ok(true),
            Judge::AllowsAll => return Ok(true),
            Judge::RefusesAll => return Ok(false),
            Judge::Embedder(check) => check,
        };
        if let Some(&(_, answer)) = self.answered.iter().find(|(asked, _)| *asked == question) {
            return Ok(answer);
        }
        self.open.take_if(|(asked, _)| *asked != question);
        let (_, verdict) = self.open.get_or_insert_with(|| (question, check(address, usage)));
        // Polling now and then needs no executor, and heeds the deadline.
        let answer = loop {
            match verdict.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
                Poll::Ready(answer) => break answer,
                Poll::Pending => patience.pause()?,
            }
        };
        self.open = None;
        self.answered.push((question, answer));
        Ok(answer)
    }
}
