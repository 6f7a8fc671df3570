//! A DMM's capital commitment schedule, replaced in one message: Rule 1000(d).

use super::requests::{Turn, Wait};
use super::{EnterOrder, Inbound, MassCancel, Schedule, ScheduleLine, Stock, Terms, flag, terms};
use crate::desk::Refusal;
use crate::intake::Stop;

impl Turn<'_> {
    /// Cancels the old schedule and enters each line, with no other order in between.
    pub(super) fn schedule(&mut self, schedule: &Schedule) -> Result<(), Wait> {
        // With nothing of the account's in flight, no line has to wait for anything but the lines before it.
        if !self.intake.is_settled(self.account) {
            return Err(Wait);
        }
        let cancel = MassCancel { token: schedule.token, stock: schedule.stock, scope: b'S' }.into();
        match self.is_new_and_sound(schedule) {
            Ok(false) => {}
            Ok(true) => {
                self.take(&cancel)?;
                schedule.lines().iter().for_each(|line| self.enter_line(schedule.stock, line));
            }
            Err(Stop::Wait) => return Err(Wait),
            Err(Stop::Refused(refusal)) => self.refuse(&cancel, refusal),
        }
        Ok(())
    }

    fn is_new_and_sound(&self, schedule: &Schedule) -> Result<bool, Stop> {
        if !self.is_fresh(schedule.token)? {
            return Ok(false);
        }
        let desk = &self.ledger.desk;
        let symbol = desk.find_symbol(schedule.stock.0)?;
        for (place, line) in schedule.lines().iter().enumerate() {
            let (order, _) = terms::of_extended(&line_terms(line)?)?;
            self.intake.would_admit(desk, self.account, symbol, order)?;
            let is_repeated = schedule.lines()[..place].iter().any(|earlier| earlier.token == line.token);
            if is_repeated || line.token == schedule.token || !self.is_fresh(line.token)? {
                return Err(Refusal::TokenInUse.into());
            }
        }
        Ok(true)
    }

    fn enter_line(&mut self, stock: Stock, line: &ScheduleLine) {
        let Ok(terms) = line_terms(line) else { return };
        let enter = Inbound::from(EnterOrder { capacity: b'P', ..EnterOrder::new(line.token, stock, terms) });
        // Only the lines before it can make it wait, by bringing the account to a limit.
        if self.take(&enter).is_err() {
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
