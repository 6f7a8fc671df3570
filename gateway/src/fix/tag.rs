//! Tag numbers, under the names that the FIX specification gives them.
#![allow(missing_docs)]

/// The number of a field.
pub type Tag = u32;

pub const ACCOUNT: Tag = 1;
pub const AVG_PX: Tag = 6;
pub const BEGIN_SEQ_NO: Tag = 7;
pub const BEGIN_STRING: Tag = 8;
pub const CL_ORD_ID: Tag = 11;
pub const CUM_QTY: Tag = 14;
pub const END_SEQ_NO: Tag = 16;
pub const EXEC_ID: Tag = 17;
pub const EXEC_INST: Tag = 18;
pub const EXEC_REF_ID: Tag = 19;
pub const EXEC_TRANS_TYPE: Tag = 20;
pub const HANDL_INST: Tag = 21;
pub const LAST_PX: Tag = 31;
pub const LAST_SHARES: Tag = 32;
pub const MSG_SEQ_NUM: Tag = 34;
pub const MSG_TYPE: Tag = 35;
pub const NEW_SEQ_NO: Tag = 36;
pub const ORDER_ID: Tag = 37;
pub const ORDER_QTY: Tag = 38;
pub const ORD_STATUS: Tag = 39;
pub const ORD_TYPE: Tag = 40;
pub const ORIG_CL_ORD_ID: Tag = 41;
pub const POSS_DUP_FLAG: Tag = 43;
pub const PRICE: Tag = 44;
pub const REF_SEQ_NUM: Tag = 45;
pub const SENDER_COMP_ID: Tag = 49;
pub const SENDING_TIME: Tag = 52;
pub const SIDE: Tag = 54;
pub const SYMBOL: Tag = 55;
pub const TARGET_COMP_ID: Tag = 56;
pub const TEXT: Tag = 58;
pub const TIME_IN_FORCE: Tag = 59;
pub const TRANSACT_TIME: Tag = 60;
pub const RAW_DATA_LENGTH: Tag = 95;
pub const RAW_DATA: Tag = 96;
pub const POSS_RESEND: Tag = 97;
pub const ENCRYPT_METHOD: Tag = 98;
pub const STOP_PX: Tag = 99;
pub const CXL_REJ_REASON: Tag = 102;
pub const ORD_REJ_REASON: Tag = 103;
pub const HEART_BT_INT: Tag = 108;
pub const MIN_QTY: Tag = 110;
pub const MAX_FLOOR: Tag = 111;
pub const TEST_REQ_ID: Tag = 112;
pub const ORIG_SENDING_TIME: Tag = 122;
pub const GAP_FILL_FLAG: Tag = 123;
pub const EXPIRE_TIME: Tag = 126;
pub const RESET_SEQ_NUM_FLAG: Tag = 141;
pub const EXEC_TYPE: Tag = 150;
pub const LEAVES_QTY: Tag = 151;
pub const PEG_OFFSET_VALUE: Tag = 211;
pub const SUBSCRIPTION_REQUEST_TYPE: Tag = 263;
pub const SECURITY_STATUS_REQ_ID: Tag = 324;
pub const UNSOLICITED_INDICATOR: Tag = 325;
pub const SECURITY_TRADING_STATUS: Tag = 326;
pub const TRAD_SES_REQ_ID: Tag = 335;
pub const TRADING_SESSION_ID: Tag = 336;
pub const TRAD_SES_STATUS: Tag = 340;
pub const REF_TAG_ID: Tag = 371;
pub const REF_MSG_TYPE: Tag = 372;
pub const SESSION_REJECT_REASON: Tag = 373;
pub const EXEC_RESTATEMENT_REASON: Tag = 378;
pub const BUSINESS_REJECT_REASON: Tag = 380;
pub const DISCRETION_INST: Tag = 388;
pub const DISCRETION_OFFSET: Tag = 389;
pub const CXL_REJ_RESPONSE_TO: Tag = 434;
pub const MASS_CANCEL_REQUEST_TYPE: Tag = 530;
pub const MASS_CANCEL_RESPONSE: Tag = 531;
pub const MASS_CANCEL_REJECT_REASON: Tag = 532;
pub const PASSWORD: Tag = 554;
pub const NEXT_EXPECTED_MSG_SEQ_NUM: Tag = 789;
pub const ORD_STATUS_REQ_ID: Tag = 790;
pub const LAST_LIQUIDITY_IND: Tag = 851;
pub const APPL_VER_ID: Tag = 1128;
pub const DEFAULT_APPL_VER_ID: Tag = 1137;
pub const DISPLAY_QTY: Tag = 1138;
pub const MASS_ACTION_REPORT_ID: Tag = 1369;

/// Instructions for which FIX has no tag: words with spaces between.
pub const BUTTONWOOD_INST: Tag = 9001;
/// The kind of a percentage order.
pub const PERCENTAGE_KIND: Tag = 9002;
