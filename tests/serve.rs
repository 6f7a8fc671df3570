//! `buttonwood serve`, as its clients and its operators meet it.

mod common;

mod serve {
    mod away;
    mod command_line;
    mod configuration;
    mod day;
    mod demo;
    mod layouts;
    mod monitoring;
    mod stop;
}
