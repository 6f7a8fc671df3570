//! `buttonwood serve`, as its clients and its operators meet it.

mod common;

mod serve {
    mod admin;
    mod away;
    mod bench_others;
    mod benches;
    mod calendar;
    mod cluster;
    mod command_line;
    mod configuration;
    mod console;
    mod crowd;
    mod day;
    mod demo;
    mod embedded;
    mod feed;
    mod floor;
    mod journal;
    mod kill;
    mod layouts;
    mod monitoring;
    mod scenarios;
    mod stop;
    mod trader;
}
