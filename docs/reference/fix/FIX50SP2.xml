<?xml version="1.0" encoding="UTF-8"?>
<!-- Buttonwood over FIX 5.0 SP2, in the dictionary format of QuickFIX. ../fix.md has the rules of engagement. -->
<fix type="FIX" major="5" minor="0" servicepack="2">
  <header/>
  <trailer/>
  <messages>
    <message name="NewOrderSingle" msgtype="D" msgcat="app">
      <component name="Order" required="Y"/>
    </message>
    <message name="OrderCancelRequest" msgtype="F" msgcat="app">
      <field name="OrigClOrdID" required="Y"/>
      <field name="OrderID" required="N"/>
      <field name="ClOrdID" required="Y"/>
      <field name="Account" required="N"/>
      <field name="Symbol" required="Y"/>
      <field name="Side" required="Y"/>
      <field name="TransactTime" required="N"/>
      <field name="OrderQty" required="N"/>
      <field name="Text" required="N"/>
    </message>
    <message name="OrderCancelReplaceRequest" msgtype="G" msgcat="app">
      <field name="OrigClOrdID" required="Y"/>
      <field name="OrderID" required="N"/>
      <component name="Order" required="Y"/>
    </message>
    <message name="OrderStatusRequest" msgtype="H" msgcat="app">
      <field name="OrderID" required="N"/>
      <field name="ClOrdID" required="Y"/>
      <field name="Account" required="N"/>
      <field name="Symbol" required="Y"/>
      <field name="Side" required="Y"/>
      <field name="OrdStatusReqID" required="N"/>
    </message>
    <message name="ExecutionReport" msgtype="8" msgcat="app">
      <field name="OrderID" required="Y"/>
      <field name="ClOrdID" required="N"/>
      <field name="OrigClOrdID" required="N"/>
      <field name="ExecID" required="Y"/>
      <field name="ExecRefID" required="N"/>
      <field name="ExecType" required="Y"/>
      <field name="OrdStatus" required="Y"/>
      <field name="OrdRejReason" required="N"/>
      <field name="ExecRestatementReason" required="N"/>
      <field name="LastLiquidityInd" required="N"/>
      <field name="OrdStatusReqID" required="N"/>
      <field name="Account" required="N"/>
      <field name="Symbol" required="Y"/>
      <field name="Side" required="Y"/>
      <field name="OrderQty" required="Y"/>
      <field name="OrdType" required="N"/>
      <field name="Price" required="N"/>
      <field name="StopPx" required="N"/>
      <field name="PegOffsetValue" required="N"/>
      <field name="TimeInForce" required="N"/>
      <field name="ExpireTime" required="N"/>
      <field name="LastQty" required="Y"/>
      <field name="LastPx" required="Y"/>
      <field name="LeavesQty" required="Y"/>
      <field name="CumQty" required="Y"/>
      <field name="AvgPx" required="Y"/>
      <field name="TransactTime" required="Y"/>
      <field name="Text" required="N"/>
    </message>
    <message name="OrderCancelReject" msgtype="9" msgcat="app">
      <field name="OrderID" required="Y"/>
      <field name="ClOrdID" required="Y"/>
      <field name="OrigClOrdID" required="Y"/>
      <field name="OrdStatus" required="Y"/>
      <field name="TransactTime" required="Y"/>
      <field name="CxlRejResponseTo" required="Y"/>
      <field name="CxlRejReason" required="Y"/>
      <field name="Text" required="Y"/>
    </message>
    <message name="BusinessMessageReject" msgtype="j" msgcat="app">
      <field name="RefSeqNum" required="N"/>
      <field name="RefMsgType" required="Y"/>
      <field name="BusinessRejectReason" required="Y"/>
      <field name="Text" required="N"/>
    </message>
    <message name="OrderMassCancelRequest" msgtype="q" msgcat="app">
      <field name="ClOrdID" required="Y"/>
      <field name="MassCancelRequestType" required="Y"/>
      <field name="Symbol" required="N"/>
      <field name="TransactTime" required="N"/>
      <field name="Text" required="N"/>
    </message>
    <message name="OrderMassCancelReport" msgtype="r" msgcat="app">
      <field name="OrderID" required="Y"/>
      <field name="ClOrdID" required="Y"/>
      <field name="MassCancelRequestType" required="Y"/>
      <field name="MassActionReportID" required="Y"/>
      <field name="MassCancelResponse" required="Y"/>
      <field name="MassCancelRejectReason" required="N"/>
      <field name="Text" required="N"/>
    </message>
    <message name="SecurityStatusRequest" msgtype="e" msgcat="app">
      <field name="SecurityStatusReqID" required="Y"/>
      <field name="Symbol" required="Y"/>
      <field name="SubscriptionRequestType" required="Y"/>
    </message>
    <message name="SecurityStatus" msgtype="f" msgcat="app">
      <field name="SecurityStatusReqID" required="Y"/>
      <field name="Symbol" required="Y"/>
      <field name="UnsolicitedIndicator" required="Y"/>
      <field name="SecurityTradingStatus" required="Y"/>
      <field name="TransactTime" required="Y"/>
    </message>
    <message name="TradingSessionStatusRequest" msgtype="g" msgcat="app">
      <field name="TradSesReqID" required="Y"/>
      <field name="SubscriptionRequestType" required="Y"/>
      <field name="TradingSessionID" required="N"/>
    </message>
    <message name="TradingSessionStatus" msgtype="h" msgcat="app">
      <field name="TradSesReqID" required="Y"/>
      <field name="TradingSessionID" required="Y"/>
      <field name="UnsolicitedIndicator" required="Y"/>
      <field name="TradSesStatus" required="Y"/>
    </message>
  </messages>
  <components>
    <component name="Order">
      <field name="ClOrdID" required="Y"/>
      <field name="Account" required="N"/>
      <field name="HandlInst" required="N"/>
      <field name="ExecInst" required="N"/>
      <field name="MinQty" required="N"/>
      <field name="MaxFloor" required="N"/>
      <field name="DisplayQty" required="N"/>
      <field name="Symbol" required="Y"/>
      <field name="Side" required="Y"/>
      <field name="TransactTime" required="N"/>
      <field name="OrderQty" required="Y"/>
      <field name="OrdType" required="Y"/>
      <field name="Price" required="N"/>
      <field name="StopPx" required="N"/>
      <field name="PegOffsetValue" required="N"/>
      <field name="TimeInForce" required="N"/>
      <field name="ExpireTime" required="N"/>
      <field name="DiscretionInst" required="N"/>
      <field name="DiscretionOffsetValue" required="N"/>
      <field name="Text" required="N"/>
      <field name="ButtonwoodInst" required="N"/>
      <field name="PercentageKind" required="N"/>
    </component>
  </components>
  <fields>
    <field number="1" name="Account" type="STRING"/>
    <field number="6" name="AvgPx" type="PRICE"/>
    <field number="11" name="ClOrdID" type="STRING"/>
    <field number="14" name="CumQty" type="QTY"/>
    <field number="17" name="ExecID" type="STRING"/>
    <field number="18" name="ExecInst" type="MULTIPLEVALUESTRING">
      <value enum="1" description="NOT_HELD"/>
      <value enum="5" description="HELD"/>
      <value enum="6" description="POST_ONLY"/>
      <value enum="B" description="OK_TO_CROSS"/>
      <value enum="D" description="PERCENTAGE"/>
      <value enum="E" description="DO_NOT_INCREASE"/>
      <value enum="F" description="DO_NOT_REDUCE"/>
      <value enum="G" description="ALL_OR_NONE"/>
      <value enum="M" description="MIDPOINT_PEG"/>
      <value enum="R" description="PRIMARY_PEG"/>
      <value enum="a" description="TRAILING_STOP"/>
      <value enum="b" description="STRICT_LIMIT"/>
      <value enum="f" description="INTERMARKET_SWEEP"/>
      <value enum="g" description="MAY_ROUTE"/>
      <value enum="h" description="DO_NOT_SHIP"/>
    </field>
    <field number="19" name="ExecRefID" type="STRING"/>
    <field number="21" name="HandlInst" type="CHAR">
      <value enum="1" description="AUTOMATED_PRIVATE"/>
      <value enum="2" description="AUTOMATED_PUBLIC"/>
      <value enum="3" description="MANUAL"/>
    </field>
    <field number="31" name="LastPx" type="PRICE"/>
    <field number="32" name="LastQty" type="QTY"/>
    <field number="37" name="OrderID" type="STRING"/>
    <field number="38" name="OrderQty" type="QTY"/>
    <field number="39" name="OrdStatus" type="CHAR">
      <value enum="0" description="NEW"/>
      <value enum="1" description="PARTIALLY_FILLED"/>
      <value enum="2" description="FILLED"/>
      <value enum="4" description="CANCELED"/>
      <value enum="6" description="PENDING_CANCEL"/>
      <value enum="8" description="REJECTED"/>
      <value enum="C" description="EXPIRED"/>
    </field>
    <field number="40" name="OrdType" type="CHAR">
      <value enum="1" description="MARKET"/>
      <value enum="2" description="LIMIT"/>
      <value enum="3" description="STOP"/>
      <value enum="4" description="STOP_LIMIT"/>
      <value enum="7" description="LIMIT_OR_BETTER"/>
      <value enum="P" description="PEGGED"/>
    </field>
    <field number="41" name="OrigClOrdID" type="STRING"/>
    <field number="44" name="Price" type="PRICE"/>
    <field number="45" name="RefSeqNum" type="SEQNUM"/>
    <field number="54" name="Side" type="CHAR"/>
    <field number="55" name="Symbol" type="STRING"/>
    <field number="58" name="Text" type="STRING"/>
    <field number="59" name="TimeInForce" type="CHAR">
      <value enum="0" description="DAY"/>
      <value enum="1" description="GOOD_TILL_CANCEL"/>
      <value enum="2" description="AT_THE_OPENING"/>
      <value enum="3" description="IMMEDIATE_OR_CANCEL"/>
      <value enum="4" description="FILL_OR_KILL"/>
      <value enum="6" description="GOOD_TILL_DATE"/>
      <value enum="7" description="AT_THE_CLOSE"/>
    </field>
    <field number="60" name="TransactTime" type="UTCTIMESTAMP"/>
    <field number="99" name="StopPx" type="PRICE"/>
    <field number="102" name="CxlRejReason" type="INT">
      <value enum="0" description="TOO_LATE"/>
      <value enum="1" description="UNKNOWN_ORDER"/>
      <value enum="2" description="EXCHANGE_OPTION"/>
      <value enum="3" description="ALREADY_PENDING"/>
      <value enum="6" description="DUPLICATE_CLORDID"/>
    </field>
    <field number="103" name="OrdRejReason" type="INT">
      <value enum="1" description="UNKNOWN_SYMBOL"/>
      <value enum="2" description="EXCHANGE_CLOSED"/>
      <value enum="3" description="OVER_LIMIT"/>
      <value enum="4" description="TOO_LATE"/>
      <value enum="5" description="UNKNOWN_ORDER"/>
      <value enum="6" description="DUPLICATE_ORDER"/>
      <value enum="11" description="UNSUPPORTED"/>
      <value enum="13" description="INCORRECT_QUANTITY"/>
      <value enum="99" description="OTHER"/>
    </field>
    <field number="110" name="MinQty" type="QTY"/>
    <field number="111" name="MaxFloor" type="QTY"/>
    <field number="126" name="ExpireTime" type="UTCTIMESTAMP"/>
    <field number="150" name="ExecType" type="CHAR">
      <value enum="0" description="NEW"/>
      <value enum="4" description="CANCELED"/>
      <value enum="5" description="REPLACED"/>
      <value enum="6" description="PENDING_CANCEL"/>
      <value enum="8" description="REJECTED"/>
      <value enum="C" description="EXPIRED"/>
      <value enum="D" description="RESTATED"/>
      <value enum="F" description="TRADE"/>
      <value enum="H" description="TRADE_CANCEL"/>
      <value enum="I" description="ORDER_STATUS"/>
    </field>
    <field number="151" name="LeavesQty" type="QTY"/>
    <field number="211" name="PegOffsetValue" type="FLOAT"/>
    <field number="263" name="SubscriptionRequestType" type="CHAR"/>
    <field number="324" name="SecurityStatusReqID" type="STRING"/>
    <field number="325" name="UnsolicitedIndicator" type="BOOLEAN"/>
    <field number="326" name="SecurityTradingStatus" type="INT"/>
    <field number="335" name="TradSesReqID" type="STRING"/>
    <field number="336" name="TradingSessionID" type="STRING"/>
    <field number="340" name="TradSesStatus" type="INT"/>
    <field number="372" name="RefMsgType" type="STRING"/>
    <field number="378" name="ExecRestatementReason" type="INT">
      <value enum="5" description="PARTIAL_DECLINE_OF_ORDERQTY"/>
    </field>
    <field number="380" name="BusinessRejectReason" type="INT"/>
    <field number="388" name="DiscretionInst" type="CHAR">
      <value enum="0" description="RELATED_TO_DISPLAYED_PRICE"/>
    </field>
    <field number="389" name="DiscretionOffsetValue" type="FLOAT"/>
    <field number="434" name="CxlRejResponseTo" type="CHAR">
      <value enum="1" description="CANCEL"/>
      <value enum="2" description="REPLACE"/>
    </field>
    <field number="530" name="MassCancelRequestType" type="CHAR"/>
    <field number="531" name="MassCancelResponse" type="CHAR">
      <value enum="0" description="REJECTED"/>
      <value enum="1" description="ONE_SYMBOL"/>
      <value enum="7" description="ALL_ORDERS"/>
    </field>
    <field number="532" name="MassCancelRejectReason" type="INT">
      <value enum="0" description="NOT_SUPPORTED"/>
      <value enum="1" description="UNKNOWN_SYMBOL"/>
    </field>
    <field number="790" name="OrdStatusReqID" type="STRING"/>
    <field number="851" name="LastLiquidityInd" type="INT">
      <value enum="1" description="ADDED"/>
      <value enum="2" description="REMOVED"/>
      <value enum="3" description="ROUTED"/>
    </field>
    <field number="1138" name="DisplayQty" type="QTY"/>
    <field number="1369" name="MassActionReportID" type="STRING"/>
    <field number="9001" name="ButtonwoodInst" type="STRING"/>
    <field number="9002" name="PercentageKind" type="CHAR">
      <value enum="S" description="STRAIGHT"/>
      <value enum="L" description="LAST_SALE"/>
      <value enum="C" description="CUMULATIVE"/>
      <value enum="I" description="IMMEDIATE_OR_CANCEL"/>
      <value enum="D" description="CAP_DI"/>
    </field>
  </fields>
</fix>
