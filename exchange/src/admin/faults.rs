//! The admin operations that provoke a client, as a certification does. They need `--faults`.

use buttonwood_gateway::Protocol;
use buttonwood_gateway::control::Fault;

use super::arguments::ApiError;
use super::request::{Answer, Call, Route, done};
use super::schema::{ACCOUNT, DONE, Field, Kind, Operation, optional, required};
use crate::query::Query;
use crate::stage::StageId;

const ORDERS: Field = required("count", Kind::Integer, "How many orders. Zero clears the fault");

pub(super) const ROUTES: &[Route] = &[
    Route {
        operation: Operation {
            verb: "disconnect",
            request: "POST /faults/disconnect",
            summary: "Reset an account's connections",
            parameters: &[
                ACCOUNT,
                optional("protocol", Kind::Choice(&["ouch", "fix"]), "Only its connection in this protocol"),
            ],
            output: DONE,
        },
        handle: disconnect,
    },
    Route {
        operation: Operation {
            verb: "skip-sequence",
            request: "POST /faults/skip-sequence",
            summary: "Skip some of the exchange's sequence numbers in an account's FIX session",
            parameters: &[ACCOUNT, required("count", Kind::Integer, "How many numbers to skip, up to 10000")],
            output: DONE,
        },
        handle: |call| inject(call, Fault::SkipSequence(call.arguments.get("count")?)),
    },
    Route {
        operation: Operation {
            verb: "delay-orders",
            request: "POST /faults/delay-orders",
            summary: "Hold back an account's next orders",
            parameters: &[
                ACCOUNT,
                ORDERS,
                required("delay_ms", Kind::Integer, "How long to hold each, up to 60000"),
            ],
            output: DONE,
        },
        handle: delay_orders,
    },
    Route {
        operation: Operation {
            verb: "reject-orders",
            request: "POST /faults/reject-orders",
            summary: "Reject an account's next orders",
            parameters: &[ACCOUNT, ORDERS],
            output: DONE,
        },
        handle: |call| inject(call, Fault::RejectOrders { count: call.arguments.get("count")? }),
    },
    Route {
        operation: Operation {
            verb: "withhold-packets",
            request: "POST /faults/withhold-packets",
            summary: "Leave the next packets of ITCH off line A",
            parameters: &[required("count", Kind::Integer, "How many packets. Zero clears the fault")],
            output: DONE,
        },
        handle: withhold_packets,
    },
];

fn inject(call: &Call, fault: Fault) -> Answer {
    done(call.gateway().inject(&call.operator, &call.arguments.account()?, fault))
}

fn disconnect(call: &Call) -> Answer {
    let protocol = call.arguments.optional::<String>("protocol")?;
    inject(
        call,
        Fault::Disconnect(protocol.map(|name| if name == "fix" { Protocol::Fix } else { Protocol::Ouch })),
    )
}

fn delay_orders(call: &Call) -> Answer {
    inject(
        call,
        Fault::DelayOrders { count: call.arguments.get("count")?, delay_ms: call.arguments.get("delay_ms")? },
    )
}

fn withhold_packets(call: &Call) -> Answer {
    let packets = call.arguments.get("count")?;
    let answer =
        call.today()?.mailboxes.ask(StageId::Publisher, |reply| Query::WithholdLineA { packets, reply });
    answer.ok_or_else(ApiError::unavailable)?;
    call.log("fault", &format!("withholds {packets} packets from line A"));
    done(Ok(()))
}
