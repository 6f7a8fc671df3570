//! Builds one day's stages from the durable state, and takes them apart again.

use std::collections::{BTreeMap, HashSet};
use std::io;
use std::sync::Arc;

use anyhow::{Context, anyhow};
use buttonwood_core::{Action, Command, Post, Record, SymbolId, Ticker, Venue};
use buttonwood_feed::{AwayMarket, Publisher};
use buttonwood_gateway::control::Controller;
use buttonwood_gateway::{Gateway, Protocol};
use buttonwood_net::{DatagramOptions, Datagrams, StreamOptions, Streams};
use crossbeam_utils::CachePadded;

use super::away::AwayStage;
use super::chunks::chunk_ring;
use super::gateway::GatewayStage;
use super::log::Log;
use super::publisher::PublisherStage;
use super::ring::ring;
use super::router::{MAX_PUSH_RECORDS, ShardRouter, shard_of};
use super::sequencer::Sequencer;
use super::shard::Shard;
use crate::config::{Addresses, Settings};
use crate::day::Day;
use crate::durable::{DurableState, LogProgress};
use crate::metrics::histogram::Histogram;
use crate::ready::discovery_answer;
use crate::stage::{Stage, StageId};

/// The most clients that fetch a snapshot at once.
const SNAPSHOT_CLIENTS: usize = 64;

/// Where the stages get their sockets: the kernel, or a simulation.
pub(crate) trait Network {
    type Streams: Streams + Send;
    type Datagrams: Datagrams + Send;

    fn streams(&mut self, options: StreamOptions) -> io::Result<Self::Streams>;
    fn datagrams(&mut self, options: DatagramOptions) -> io::Result<Self::Datagrams>;
}

/// An exchange for one day. Each stage has cache lines of its own, since each may have a thread of its own.
pub(crate) struct Stages<N: Network, L: Log> {
    gateway: CachePadded<GatewayStage<N::Streams>>,
    shards: Vec<CachePadded<Shard>>,
    sequencer: CachePadded<Sequencer<L>>,
    publisher: CachePadded<PublisherStage<N::Datagrams, N::Streams>>,
    away: Option<CachePadded<AwayStage<N::Datagrams, N::Streams>>>,
}

impl<N: Network, L: Log> Stages<N, L> {
    /// Opens the sockets, and puts the ports in use into `addresses`. The stages carry on with `day` if
    /// `durable` is of that day, and begin it otherwise.
    pub(crate) fn assemble(
        settings: &Settings,
        addresses: &mut Addresses,
        network: &mut N,
        day: Day,
        durable: DurableState,
        log: Option<L>,
    ) -> anyhow::Result<Self> {
        let DurableState { engines, gateway, feed, progress } = durable;
        let opening = StartOfDay::new(settings, &progress, day)?;
        let gateway = open_gateway(settings, addresses, network, gateway)?;
        let mut publisher = open_publisher(settings, addresses, network, feed)?;
        publisher.set_discovery_answer(&discovery_answer(settings, addresses));
        let markets = join_away_markets(settings, network)?;

        let records = settings.core.ring_records as usize;
        let input_records = records.max(MAX_PUSH_RECORDS);
        let (send_order_in, send_order_out) =
            (engines.len() > 1).then(|| ring(input_records * engines.len(), 0)).unzip();
        let mut orders = ShardRouter { shards: Vec::new(), send_order: send_order_in };
        let mut quotes = ShardRouter { shards: Vec::new(), send_order: None };
        let (mut shards, mut outcomes) = (Vec::new(), Vec::new());
        for (engine, commands) in engines.into_iter().zip(&opening.commands) {
            let routers = [(!markets.is_empty()).then_some(&mut quotes), Some(&mut orders)];
            let inputs = routers.into_iter().flatten().map(|router| {
                let (sender, receiver) = ring(input_records, Record::End);
                router.shards.push(sender);
                receiver
            });
            let (output, outcome) = chunk_ring(records);
            let post = settings.specialist.map(|owner| Post::new(settings.algorithm.make(), owner));
            shards.push(
                Shard::new(
                    engine,
                    post,
                    commands.clone(),
                    progress.time_on(day),
                    inputs.collect(),
                    output,
                    records,
                )
                .into(),
            );
            outcomes.push(outcome);
        }
        let (to_gateway, for_gateway) = chunk_ring(records);
        let (to_publisher, for_publisher) = chunk_ring(records);
        let health = log.as_ref().map(L::health);
        let awaited = opening.commands.iter().flatten().count();
        let (away, listings) = (!markets.is_empty())
            .then(|| AwayStage::new(markets, &settings.gateway.simulated_venues, &opening.symbols, quotes))
            .unzip();
        Ok(Self {
            gateway: GatewayStage::new(gateway, orders, for_gateway, health, awaited).into(),
            shards,
            sequencer: Sequencer::new(outcomes, send_order_out, log, progress, [to_gateway, to_publisher])
                .into(),
            publisher: PublisherStage::new(publisher, for_publisher, listings).into(),
            away: away.map(CachePadded::new),
        })
    }

    /// Every stage, along an order's path.
    pub(crate) fn each(&mut self) -> Vec<(StageId, &mut (dyn Stage + Send))> {
        let mut stages: Vec<(_, &mut (dyn Stage + Send))> = vec![(StageId::Gateway, &mut *self.gateway)];
        if let Some(away) = &mut self.away {
            stages.push((StageId::Away, &mut **away));
        }
        for (number, shard) in (0..).zip(&mut self.shards) {
            stages.push((StageId::Core(number), &mut **shard));
        }
        stages.push((StageId::Journal, &mut *self.sequencer));
        stages.push((StageId::Publisher, &mut *self.publisher));
        stages
    }

    pub(crate) fn order_to_ack(&self) -> &Arc<Histogram> {
        self.gateway.order_to_ack()
    }

    /// Makes the gateway answer the calls of `controller`.
    pub(crate) fn attach(&mut self, controller: &Controller) {
        self.gateway.attach(controller);
    }

    /// Says how far the exchange's clock is ahead of the true time, which is what FIX clients keep.
    pub(crate) fn set_clock_lead_ns(&mut self, lead_ns: i64) {
        self.gateway.set_clock_lead_ns(lead_ns);
    }

    /// Closes the sockets of stages that are done, and gives back what [`assemble`](Self::assemble) took.
    pub(crate) fn dismantle(self) -> (DurableState, Option<L>) {
        let (progress, log) = self.sequencer.into_inner().into_parts();
        let durable = DurableState {
            engines: self.shards.into_iter().map(|shard| shard.into_inner().into_engine()).collect(),
            gateway: self.gateway.into_inner().into_ledger(),
            feed: self.publisher.into_inner().into_ledger(),
            progress,
        };
        (durable, log)
    }
}

/// What the shards must be told before the first order.
struct StartOfDay {
    /// For each shard: the new day, and the symbols that the log does not have yet.
    commands: Vec<Vec<Command>>,
    /// Every symbol, once that is done.
    symbols: BTreeMap<Ticker, SymbolId>,
}

impl StartOfDay {
    fn new(settings: &Settings, progress: &LogProgress, day: Day) -> anyhow::Result<Self> {
        let Day { midnight_unix_s, session } = day;
        let new_day = Command::new(
            SymbolId::ALL,
            Action::NewDay { phase: settings.first_phase, midnight_unix_s, session },
        );
        let has_begun = |shard| progress.day == Some(day) && progress.begun.contains(&shard);
        let mut commands: Vec<_> = (0..settings.core.shards)
            .map(|shard| if has_begun(shard) { vec![] } else { vec![new_day] })
            .collect();

        let mut symbols = progress.symbols.clone();
        let taken: HashSet<_> = symbols.values().copied().collect();
        let mut free = (0..SymbolId::ALL.0 - 1).map(SymbolId).filter(|id| !taken.contains(id));
        for listing in settings.symbols.iter().filter(|listing| {
            !progress.symbols.contains_key(&listing.ticker) && !progress.delisted.contains(&listing.ticker)
        }) {
            let id = free
                .next()
                .with_context(|| format!("the journal has no number left for {}", listing.ticker))?;
            symbols.insert(listing.ticker, id);
            commands[shard_of(id, settings.core.shards.into())]
                .push(Command::new(id, Action::List(*listing)));
        }
        Ok(Self { commands, symbols })
    }
}

fn open_gateway<N: Network>(
    settings: &Settings,
    addresses: &mut Addresses,
    network: &mut N,
    ledger: buttonwood_gateway::Ledger,
) -> anyhow::Result<Gateway<N::Streams>> {
    let streams = network.streams(settings.gateway.stream_options()).context("cannot open the gateway")?;
    let mut gateway = Gateway::new(&settings.gateway, ledger, streams);
    for (name, protocol, address) in
        [("OUCH", Protocol::Ouch, Some(&mut addresses.ouch)), ("FIX", Protocol::Fix, addresses.fix.as_mut())]
    {
        if let Some(address) = address {
            let bound = gateway.listen(protocol, *address);
            *address = bound.with_context(|| format!("cannot listen for {name} on {address}"))?;
        }
    }
    Ok(gateway)
}

pub(crate) fn open_publisher<N: Network>(
    settings: &Settings,
    addresses: &mut Addresses,
    network: &mut N,
    ledger: buttonwood_feed::FeedEncoder,
) -> anyhow::Result<Publisher<N::Datagrams, N::Streams>> {
    let streams =
        network.streams(StreamOptions { max_connections: SNAPSHOT_CLIENTS, ..StreamOptions::default() })?;
    let datagrams = network.datagrams(DatagramOptions::default())?;
    let publisher = Publisher::new(&addresses.publisher(&settings.publisher), ledger, datagrams, streams)
        .context("cannot publish market data")?;
    *addresses = addresses.with_publisher(publisher.config());
    Ok(publisher)
}

fn join_away_markets<N: Network>(
    settings: &Settings,
    network: &mut N,
) -> anyhow::Result<Vec<AwayMarket<N::Datagrams, N::Streams>>> {
    let mut markets = Vec::new();
    for (venue, away) in (0..).map(Venue).zip(&settings.away) {
        // One connection fetches snapshots, and the last may still be closing.
        let streams = network.streams(StreamOptions { max_connections: 4, ..StreamOptions::default() })?;
        let market =
            AwayMarket::new(venue, &away.feed, network.datagrams(DatagramOptions::default())?, streams)
                .map_err(|error| anyhow!("cannot join the feed of {}: {error}", away.name))?;
        markets.push(market);
    }
    Ok(markets)
}
