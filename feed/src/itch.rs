//! TotalView-ITCH 5.0, byte for byte.
//!
//! ```
//! use buttonwood_feed::itch::{Body, Delete, Message};
//!
//! let bytes = Message::new(1, 34_200_000_000_000, Delete { order_ref: 7 }).to_bytes();
//! assert_eq!(Message::decode(&bytes)?.body, Body::Delete(Delete { order_ref: 7 }));
//! # Ok::<(), buttonwood_feed::DecodeError>(())
//! ```

use crate::field::{Alpha, Price4, Price8, Stock};

crate::layout::messages! {
    /// `S`: the market's day.
    b'S' SystemEvent {
        /// In day order: `O`, `S`, `Q` (market open), `M` (market close), `E`, `C` (last message).
        event: u8,
    }
    /// `R`: announces a symbol and its locate.
    b'R' Directory {
        /// The symbol.
        stock: Stock,
        /// The listing market.
        market: u8,
        /// Financial status; `N` is normal.
        financial: u8,
        /// Shares in a round lot.
        round_lot: u32,
        /// `Y` where only round lots are accepted.
        lots_only: u8,
        /// The kind of issue; `C` is common stock.
        class: u8,
        /// The issue's subtype.
        subtype: Alpha<2>,
        /// `P` live or `T` test.
        authenticity: u8,
        /// `Y` for a short sale threshold security.
        threshold: u8,
        /// `Y` for a new issue.
        ipo: u8,
        /// The price band tier: `1`, `2` or a space.
        luld_tier: u8,
        /// `Y` for an exchange-traded product.
        etp: u8,
        /// The product's leverage.
        leverage: u32,
        /// `Y` for an inverse product.
        inverse: u8,
    }
    /// `H`: a symbol's trading state.
    b'H' TradingAction {
        /// The symbol.
        stock: Stock,
        /// `H` halted, `P` paused, `Q` quotes only or `T` trading.
        state: u8,
        /// A space.
        reserved: u8,
        /// Why, such as `LUDP` for a price band pause.
        reason: Alpha<4>,
    }
    /// `Y`: the state of the short sale price test.
    b'Y' RegSho {
        /// The symbol.
        stock: Stock,
        /// `0` no test, `1` triggered today or `2` still in force.
        action: u8,
    }
    /// `L`: a market participant's standing in a symbol.
    b'L' Participant {
        /// The participant.
        mpid: Alpha<4>,
        /// The symbol.
        stock: Stock,
        /// `Y` for a primary market maker.
        primary: u8,
        /// Its Regulation M mode; `N` is normal.
        mode: u8,
        /// Its registration; `A` is active.
        status: u8,
    }
    /// `V`: the day's market-wide circuit breaker levels.
    b'V' BreakerLevels {
        /// The first level.
        level1: Price8,
        /// The second level.
        level2: Price8,
        /// The third level.
        level3: Price8,
    }
    /// `W`: a market-wide circuit breaker has tripped.
    b'W' BreakerBreach {
        /// `1`, `2` or `3`.
        level: u8,
    }
    /// `K`: when a new issue is expected to be quoted.
    b'K' IpoQuoting {
        /// The symbol.
        stock: Stock,
        /// Seconds from midnight.
        release_secs: u32,
        /// `A` expected or `C` called off.
        qualifier: u8,
        /// The offering price.
        price: Price4,
    }
    /// `J`: the collars of a reopening auction.
    b'J' AuctionCollar {
        /// The symbol.
        stock: Stock,
        /// The price that the collars are set from.
        reference: Price4,
        /// The upper collar.
        upper: Price4,
        /// The lower collar.
        lower: Price4,
        /// How often the reopening has been extended.
        extensions: u32,
    }
    /// `h`: a halt on one venue alone.
    b'h' OperationalHalt {
        /// The symbol.
        stock: Stock,
        /// The venue.
        venue: u8,
        /// `H` halted or `T` resumed.
        action: u8,
    }
    /// `A`: a displayed order joins the book.
    b'A' Add {
        /// The order's reference number.
        order_ref: u64,
        /// `B` buy or `S` sell.
        side: u8,
        /// The shares displayed.
        shares: u32,
        /// The symbol.
        stock: Stock,
        /// The displayed price.
        price: Price4,
    }
    /// `F`: a displayed order joins the book under its firm's name.
    b'F' AddAttributed {
        /// The order's reference number.
        order_ref: u64,
        /// `B` buy or `S` sell.
        side: u8,
        /// The shares displayed.
        shares: u32,
        /// The symbol.
        stock: Stock,
        /// The displayed price.
        price: Price4,
        /// The firm.
        mpid: Alpha<4>,
    }
    /// `E`: a displayed order trades at its own price.
    b'E' Executed {
        /// The order's reference number.
        order_ref: u64,
        /// The shares traded.
        shares: u32,
        /// The trade's number, unique for the day.
        match_number: u64,
    }
    /// `C`: a displayed order trades at another price, or in a cross.
    b'C' ExecutedAtPrice {
        /// The order's reference number.
        order_ref: u64,
        /// The shares traded.
        shares: u32,
        /// The trade's number, unique for the day.
        match_number: u64,
        /// `N` where another message counts this volume, else `Y`.
        printable: u8,
        /// The trade's price.
        price: Price4,
    }
    /// `X`: a displayed order shrinks.
    b'X' Cancel {
        /// The order's reference number.
        order_ref: u64,
        /// The shares removed.
        shares: u32,
    }
    /// `D`: a displayed order leaves the book.
    b'D' Delete {
        /// The order's reference number.
        order_ref: u64,
    }
    /// `U`: a displayed order gives way to a new one on the same side.
    b'U' Replace {
        /// The order that leaves.
        old_ref: u64,
        /// The order that joins.
        new_ref: u64,
        /// The shares now displayed.
        shares: u32,
        /// The new price.
        price: Price4,
    }
    /// `P`: a trade against interest that was not displayed.
    b'P' Trade {
        /// Always 0.
        order_ref: u64,
        /// Always `B`.
        side: u8,
        /// The shares traded.
        shares: u32,
        /// The symbol.
        stock: Stock,
        /// The trade's price.
        price: Price4,
        /// The trade's number, unique for the day.
        match_number: u64,
    }
    /// `Q`: an opening, reopening or closing print.
    b'Q' Cross {
        /// The shares crossed, which may be 0.
        shares: u64,
        /// The symbol.
        stock: Stock,
        /// The cross's price.
        price: Price4,
        /// The trade's number, unique for the day.
        match_number: u64,
        /// `O` open, `C` close or `H` after a halt.
        cross: u8,
    }
    /// `B`: a trade is undone. The book does not change.
    b'B' BrokenTrade {
        /// The trade's number, unique for the day.
        match_number: u64,
    }
    /// `I`: the state of a coming cross.
    b'I' Imbalance {
        /// The shares that would trade at the reference price.
        paired: u64,
        /// The shares that would be left.
        imbalance: u64,
        /// `B` buy, `S` sell, `N` none or `O` too few orders.
        direction: u8,
        /// The symbol.
        stock: Stock,
        /// The clearing price of the auction orders alone.
        far: Price4,
        /// The clearing price with the continuous book.
        near: Price4,
        /// The price at which the shares are counted.
        reference: Price4,
        /// `O` open, `C` close or `H` after a halt.
        cross: u8,
        /// How far `near` is from `reference`; a space where unknown.
        variation: u8,
    }
    /// `N`: retail price improvement is on offer.
    b'N' RetailInterest {
        /// The symbol.
        stock: Stock,
        /// `B` buy, `S` sell, `A` both or `N` none.
        interest: u8,
    }
    /// `O`: price discovery in a direct listing.
    b'O' DirectListing {
        /// The symbol.
        stock: Stock,
        /// `Y` where the symbol may open.
        eligible: u8,
        /// The lowest price allowed.
        min: Price4,
        /// The highest price allowed.
        max: Price4,
        /// The price at which it would open now.
        near: Price4,
        /// When `near` was set.
        near_time: u64,
        /// The lower collar.
        lower: Price4,
        /// The upper collar.
        upper: Price4,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LENGTHS: &str =
        "S12 R39 H25 Y20 L26 V35 W12 K28 J35 h21 A36 F40 E31 C36 X23 D19 U35 P44 Q40 B19 I50 N20 O48";

    #[test]
    fn every_type_has_its_specified_length_and_keeps_every_byte() {
        for entry in LENGTHS.split(' ') {
            let (kind, expected) = (entry.as_bytes()[0], entry[1..].parse().unwrap());
            let bytes: Vec<u8> = std::iter::once(kind).chain(1..expected as u8).collect();
            assert_eq!(Message::decode(&bytes).unwrap().to_bytes(), bytes, "{entry}");
            let short = DecodeError::Short { kind, expected, found: expected - 1 };
            assert_eq!(Message::decode(&bytes[..expected - 1]), Err(short));
        }
        assert_eq!((0..=u8::MAX).filter_map(length).count(), LENGTHS.split(' ').count());
    }

    #[test]
    fn fields_sit_at_their_offsets() {
        let add =
            Add { order_ref: 9, side: b'S', shares: 300, stock: Alpha(*b"IBM     "), price: Price4(0x0102) };
        let message = Message { locate: 2, tracking: 3, timestamp: 0x0a0b_0c0d_0e0f, body: add.into() };
        let bytes =
            b"A\0\x02\0\x03\x0a\x0b\x0c\x0d\x0e\x0f\0\0\0\0\0\0\0\x09S\0\0\x01\x2cIBM     \0\0\x01\x02";
        assert_eq!(message.to_bytes(), bytes);
        assert_eq!(Message::decode(bytes), Ok(message));
    }

    #[test]
    fn what_is_no_message_is_named() {
        assert_eq!(Message::decode(b""), Err(DecodeError::Empty));
        assert_eq!(Message::decode(b"z"), Err(DecodeError::UnknownType(b'z')));
    }
}
