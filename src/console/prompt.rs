//! The line that the user types on.

use std::collections::VecDeque;

use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

const MAX_LINE_BYTES: usize = 200;
const HISTORY_LEN: usize = 100;

#[derive(Default)]
pub(super) struct Prompt {
    pub(super) line: String,
    /// The account whose password is being typed. Such a line is neither shown nor remembered.
    pub(super) password_for: Option<String>,
    /// Newest first.
    history: VecDeque<String>,
    /// How many lines back the user has gone.
    recalled: usize,
}

impl Prompt {
    /// Edits the line, and gives it up on Enter.
    pub(super) fn press(&mut self, key: KeyEvent) -> Option<String> {
        let has_control = key.modifiers.contains(KeyModifiers::CONTROL);
        match key.code {
            KeyCode::Enter => return Some(self.take()),
            KeyCode::Esc => (self.line, self.password_for, self.recalled) = (String::new(), None, 0),
            KeyCode::Char('u') if has_control => self.line.clear(),
            KeyCode::Char('w') if has_control => {
                self.line.truncate(self.line.trim_end().rfind(' ').map_or(0, |space| space + 1));
            }
            // Some terminals send Ctrl-H for Backspace.
            KeyCode::Char('h') if has_control => _ = self.line.pop(),
            KeyCode::Backspace => _ = self.line.pop(),
            KeyCode::Char(typed)
                if !has_control && !typed.is_control() && self.line.len() < MAX_LINE_BYTES =>
            {
                self.line.push(typed);
            }
            KeyCode::Up if self.password_for.is_none() => self.recall(self.recalled + 1),
            KeyCode::Down if self.password_for.is_none() => self.recall(self.recalled.saturating_sub(1)),
            _ => {}
        }
        None
    }

    fn take(&mut self) -> String {
        let line = std::mem::take(&mut self.line);
        // A password may have been typed after the name, by habit.
        let is_secret =
            self.password_for.is_some() || line.trim_start().to_ascii_lowercase().starts_with("login");
        if !is_secret && !line.trim().is_empty() && self.history.front() != Some(&line) {
            self.history.truncate(HISTORY_LEN - 1);
            self.history.push_front(line.clone());
        }
        self.recalled = 0;
        line
    }

    fn recall(&mut self, back: usize) {
        self.recalled = back.min(self.history.len());
        self.line = self.recalled.checked_sub(1).map(|index| self.history[index].clone()).unwrap_or_default();
    }
}
