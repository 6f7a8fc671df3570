//! The quote channel: what ITCH cannot say. Its messages have ITCH's header and their own types.
//!
//! Later releases may add types, codes and trailing fields: pass over what you do not know.

use crate::field::{Price4, Stock};

crate::layout::messages! {
    /// `Q`: the published best bid and offer. An empty side has price 0 and no shares.
    b'Q' Quote {
        /// The symbol.
        stock: Stock,
        /// The bid.
        bid: Price4,
        /// Its shares.
        bid_shares: u64,
        /// The offer.
        offer: Price4,
        /// Its shares.
        offer_shares: u64,
        /// The quote's number, which rises with each change.
        quote_id: u32,
        /// `Y` where a sell cannot execute automatically against the bid, else `N`.
        slow_bid: u8,
        /// `Y` where a buy cannot execute automatically against the offer, else `N`.
        slow_offer: u8,
        /// Why: a space for no reason, `O` not open, `L` an LRP, `G` a gap, `N` non-firm, `B` a block
        /// report, `H` high-priced, `C` the close is near, `X` locked or crossed, `?` another.
        condition: u8,
    }
    /// `L`: a pair of prices that automatic executions may not pass. Both are 0 once it ends.
    b'L' Limits {
        /// The symbol.
        stock: Stock,
        /// `L` the LRPs, `M` the momentum range or `B` the price bands.
        pair: u8,
        /// The lower price.
        low: Price4,
        /// The upper price.
        high: Price4,
    }
    /// `T`: a print on the tape.
    b'T' Print {
        /// The symbol.
        stock: Stock,
        /// The shares.
        shares: u64,
        /// The price.
        price: Price4,
        /// `A` automatic, `F` intermarket sweep, `M` manual, `X` agency cross, `I` odd lots, `O` open,
        /// `H` reopening, `C` close, `?` another.
        condition: u8,
    }
    /// `H`: where the symbol is in its day.
    b'H' Phase {
        /// The symbol.
        stock: Stock,
        /// `C` closed, `Q` pre-open, `T` trading, `H` halted or `P` paused.
        phase: u8,
    }
    /// `B`: shares that were printed have been broken.
    b'B' Bust {
        /// The symbol.
        stock: Stock,
        /// The shares.
        shares: u64,
        /// The price.
        price: Price4,
        /// The trade's number, as in ITCH.
        match_number: u64,
    }
}
