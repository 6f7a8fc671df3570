//! Replaces a DMM's capital commitment schedule in one message: Rule 1000(d).

use buttonwood_core::SymbolId;

use super::requests::{RequestHandler, Wait};
use super::{EnterOrder, Inbound, MassCancel, Schedule, ScheduleLine, Stock, Terms, flag, terms};
use crate::dispatch::NotSent;
use crate::refusal::Refusal;

impl RequestHandler<'_> {
    /// Cancels the old schedule and enters each line, with no other order in between. A crash keeps all or none.
    pub(super) fn schedule(&mut self, schedule: &Schedule) -> Result<(), Wait> {
        // With nothing of the account's in flight, no line has to wait for anything but the lines before it.
        if !self.dispatcher.is_settled(self.account) {
            return Err(Wait);
        }
        let cancel = MassCancel { token: schedule.token, stock: schedule.stock, scope: b'S' }.into();
        match self.check_schedule(schedule) {
            Ok(None) => {}
            Ok(Some(symbol)) => {
                let mark = self.dispatcher.begin_group();
                self.handle(&cancel)?;
                schedule.lines().iter().for_each(|line| self.enter_line(schedule.stock, line));
                self.dispatcher.end_group(mark, symbol);
            }
            Err(NotSent::Wait) => return Err(Wait),
            Err(NotSent::Refused(refusal)) => self.refuse(&cancel, refusal),
        }
        Ok(())
    }

    /// Checks the whole schedule and returns its symbol, or `None` if its token has been used.
    fn check_schedule(&self, schedule: &Schedule) -> Result<Option<SymbolId>, NotSent> {
        if !self.is_fresh(schedule.token)? {
            return Ok(None);
        }
        let manager = &self.durable.manager;
        let symbol = manager.find_symbol(schedule.stock.0)?;
        for (place, line) in schedule.lines().iter().enumerate() {
            let (order, _) = terms::of_extended(&line_terms(line)?)?;
            self.dispatcher.would_admit(manager, self.account, symbol, order)?;
            let is_repeated = schedule.lines()[..place].iter().any(|earlier| earlier.token == line.token);
            if is_repeated || line.token == schedule.token || !self.is_fresh(line.token)? {
                return Err(Refusal::TokenInUse.into());
            }
        }
        Ok(Some(symbol))
    }

    fn enter_line(&mut self, stock: Stock, line: &ScheduleLine) {
        let Ok(terms) = line_terms(line) else { return };
        let enter = Inbound::from(EnterOrder { capacity: b'P', ..EnterOrder::new(line.token, stock, terms) });
        // Only the lines before it can make it wait, by bringing the account to a limit.
        if self.handle(&enter).is_err() {
            self.refuse(&enter, Refusal::ScheduleOverLimit);
        }
    }
}

fn line_terms(line: &ScheduleLine) -> Result<Terms, Refusal> {
    let flags = match line.partial {
        b'Y' => flag::SCHEDULE | flag::PARTIAL,
        b'N' => flag::SCHEDULE,
        _ => return Err(Refusal::BadField),
    };
    Ok(Terms { flags, ..Terms::limit(line.side, line.shares, terms::price(line.price)?.0) })
}
