//! Adds and changes accounts. Passwords are hashed on the caller's thread, and only hashes reach the journal.

use super::controller::{Controller, Operator, find_account};
use super::queue::{ControlError, Unfinished};
use crate::accounts::{AccountChange, Accounts, StoredAccount};
use crate::config::{Account, Config, Limits, Password};
use crate::dispatch::Requester;
use crate::note;
use crate::state::GatewayState;

/// The most bytes of JSON in one change, so that its batch fits any ring.
const MAX_CHANGE_BYTES: usize = 4096;

impl Controller {
    /// Adds an account, which can log in as soon as this returns. At most 5,000 can be added to one journal.
    ///
    /// It fails with [`ControlError::Invalid`] for settings that a configuration could not have, and with
    /// [`ControlError::Refused`] if the name or the SenderCompID is in use.
    pub fn add_account(&self, operator: &Operator, account: Account) -> Result<(), ControlError> {
        let settings = prepare(account)?;
        self.change_as(operator, move |state, requester| add(state, Some(requester), &settings))
    }

    /// Sets an account's password, given as plain text or as a hash. Its present connections stay.
    ///
    /// From then on the configuration's password is not used, until a [`reload`](Self::reload) changes it.
    pub fn set_password(
        &self,
        operator: &Operator,
        account: &str,
        password: &str,
    ) -> Result<(), ControlError> {
        let password = Password::from(password);
        password.check().map_err(ControlError::Invalid)?;
        let hash = password.to_stored()?;
        let name = account.to_owned();
        self.change_as(operator, move |state, requester| {
            let change =
                AccountChange::Password { account: find_account(state, &name)?, hash: Some(hash.clone()) };
            submit(state, Some(requester), &change, &name)
        })
    }

    /// Replaces all of an account's limits. They apply to its new orders, and its open orders stay.
    ///
    /// From then on the configuration's limits are not used, until a [`reload`](Self::reload) changes them.
    pub fn set_limits(&self, operator: &Operator, account: &str, limits: Limits) -> Result<(), ControlError> {
        limits.check().map_err(ControlError::Invalid)?;
        let name = account.to_owned();
        self.change_as(operator, move |state, requester| {
            let change = AccountChange::Limits { account: find_account(state, &name)?, limits: Some(limits) };
            submit(state, Some(requester), &change, &name)
        })
    }

    /// Takes the accounts of a configuration that has been edited since the start.
    ///
    /// New accounts are added. A password or limits that were edited replace those that an operator had set.
    /// It fails with [`ControlError::Refused`], and changes nothing, if an account was moved or removed, or if
    /// a setting that shapes its reports was edited.
    pub fn reload(&self, config: &Config) -> Result<(), ControlError> {
        config.check()?;
        let listed = config.accounts.clone();
        let new = self.query(move |state| new_accounts(&state.durable.manager.accounts, listed))??;
        // A drop copy may name accounts that come after it, so drop copies are added last.
        let mut new: Vec<_> = new.into_iter().map(prepare).collect::<Result<_, _>>()?;
        new.sort_by_key(|settings| !settings.to_account().copies.is_empty());

        let listed = config.accounts.clone();
        self.change(move |state| {
            for edited in &listed {
                let accounts = &state.durable.manager.accounts;
                let Some(account) = accounts.find(edited.name.as_bytes()) else { continue };
                let before = accounts.in_config(&edited.name);
                let new_password = accounts.has_changed_password(account)
                    && before.is_none_or(|before| before.password != edited.password);
                let new_limits = accounts.has_changed_limits(account)
                    && before.is_none_or(|before| before.limits != edited.limits);
                if new_password {
                    submit(state, None, &AccountChange::Password { account, hash: None }, &edited.name)?;
                }
                if new_limits {
                    submit(state, None, &AccountChange::Limits { account, limits: None }, &edited.name)?;
                }
            }
            state.durable.manager.accounts.load_config(&listed);
            state.update_accounts();
            Ok(())
        })?;
        for settings in new {
            self.change(move |state| add(state, None, &settings))?;
        }
        Ok(())
    }
}

/// Checks all that needs no other account, and hashes the password.
fn prepare(account: Account) -> Result<StoredAccount, ControlError> {
    account.check(|_| true).map_err(ControlError::Invalid)?;
    Ok(StoredAccount::new(account)?)
}

/// Checks that an edited list fits the accounts in force, and returns those that are new.
fn new_accounts(accounts: &Accounts, listed: Vec<Account>) -> Result<Vec<Account>, ControlError> {
    let refuse = |name: &str, cause| Err(ControlError::Refused(format!("account {name:?}: {cause}")));
    for (position, old) in accounts.configured().iter().enumerate() {
        if !listed.get(position).is_some_and(|new| new.name.eq_ignore_ascii_case(&old.name)) {
            return refuse(&old.name, "it cannot be removed, renamed or moved; new accounts go last");
        }
    }
    let mut new = Vec::new();
    for edited in listed {
        let account = accounts.find(edited.name.as_bytes());
        if accounts.find_comp_id(edited.sender_comp_id().as_bytes()).is_some_and(|user| Some(user) != account)
        {
            return refuse(&edited.name, "another account has its FIX SenderCompID");
        }
        match account {
            Some(account) if !accounts[account].has_same_reports(&edited) => {
                return refuse(
                    &edited.name,
                    "a new role, firm, symbols, copies, copy_orders or liquidity_provider needs a restart",
                );
            }
            Some(_) => {}
            None => new.push(edited),
        }
    }
    Ok(new)
}

fn add(
    state: &mut GatewayState,
    requester: Option<Requester<'_>>,
    settings: &StoredAccount,
) -> Result<(), Unfinished> {
    // The new account's number depends on any addition that is still in flight.
    if !state.dispatcher.has_returned(state.dispatcher.latest_exclusive) {
        return Err(Unfinished::Wait);
    }
    let accounts = &state.durable.manager.accounts;
    let new = settings.to_account();
    let refuse = |cause: &str| ControlError::Refused(format!("account {:?}: {cause}", new.name));
    new.check(|name| accounts.find(name.as_bytes()).is_some()).map_err(ControlError::Invalid)?;
    if accounts.find(new.name.as_bytes()).is_some() {
        return Err(refuse("the name is in use").into());
    }
    if accounts.find_comp_id(new.sender_comp_id().as_bytes()).is_some() {
        return Err(refuse("another account has its FIX SenderCompID").into());
    }
    let account =
        accounts.next_added().ok_or_else(|| refuse("no more accounts can be added without a restart"))?;
    submit(
        state,
        requester,
        &AccountChange::Add { account, settings: Box::new(settings.clone()) },
        &new.name,
    )?;
    state.dispatcher.latest_exclusive = state.dispatcher.latest();
    Ok(())
}

/// Journals a change to the account `name`. A reload has no requester.
fn submit(
    state: &mut GatewayState,
    requester: Option<Requester<'_>>,
    change: &AccountChange,
    name: &str,
) -> Result<(), Unfinished> {
    let json = change.to_json();
    if json.len() > MAX_CHANGE_BYTES {
        let cause =
            format!("an account's settings may take {MAX_CHANGE_BYTES} bytes; add this one with a restart");
        return Err(ControlError::Invalid(cause).into());
    }
    let notes = note::account_change(&json);
    let event = change.as_str();
    match requester {
        Some(requester) => {
            state.dispatcher.log_command(
                &state.durable.manager,
                requester,
                event,
                format_args!("changed the account {name}"),
            );
            state.dispatcher.acknowledge(Requester { notes: &notes, ..requester });
        }
        None => {
            tracing::info!(event, "the configuration changed the account {name}");
            state.dispatcher.log(&notes, None);
        }
    }
    Ok(())
}
