%% Controllers built on Erlang/OTP megaco, driven by a test through standard input and output.
%%
%% Each argument, such as "udp,ber,3", starts one; they are numbered from 1. Each input line is a
%% term {Number, Order}, and each output line starts with the number of the controller that speaks.
%% The records differ between versions, so messages are built and matched as plain tuples.
-module(controller).
-export([main/1]).
-export([receive_message/4, process_received_message/4]).
-export([handle_connect/3, handle_disconnect/4, handle_syntax_error/4, handle_message_error/4,
         handle_trans_request/4, handle_unexpected_trans/4, handle_trans_request_abort/5]).

-define(NONE, asn1_NOVALUE).
-define(CHOOSE, 16#fffffffe).
-record(mgc, {number, encoding, version}).

main(Arguments) ->
    logger:set_primary_config(level, none),
    ok = megaco:start(),
    Started = [start(N, string:split(A, ",", all)) || {N, A} <- lists:enumerate(Arguments)],
    obey(Started).

start(Number, [Transport, Encoding, Version]) ->
    Mgc = #mgc{number = Number, encoding = list_to_atom(Encoding), version = list_to_integer(Version)},
    {Codec, Config} = case Encoding of
        "text" -> {megaco_pretty_text_encoder, []};
        "compact" -> {megaco_compact_text_encoder, []};
        %% Its name tables have no MF packages, so ids and values are made by hand below.
        "ber" -> {megaco_binary_encoder, [native]}
    end,
    Carrier = list_to_atom("megaco_" ++ Transport),
    ok = megaco:start_user(mid(Number), [{user_mod, ?MODULE}, {user_args, [Mgc]}, {send_mod, Carrier},
                                         {encoding_mod, Codec}, {encoding_config, Config}]),
    Handle = megaco:user_info(mid(Number), receive_handle),
    Options = [{port, 0}, {receive_handle, Handle}, {module, ?MODULE}],
    {ok, Supervisor} = Carrier:start_transport(),
    Before = erlang:ports(),
    Loopback = [{ip, {127, 0, 0, 1}}],
    case Transport of
        "udp" -> {ok, _, _} = megaco_udp:open(Supervisor, [{udp_options, Loopback} | Options]);
        "tcp" -> ok = megaco_tcp:listen(Supervisor, [{tcp_options, Loopback} | Options])
    end,
    [Socket] = erlang:ports() -- Before,
    {ok, Port} = inet:port(Socket),
    say(Mgc, "listening ~b", [Port]),
    Mgc.

mid(Number) -> {deviceName, "mgc" ++ integer_to_list(Number)}.

say(#mgc{number = Number}, Format, Arguments) ->
    io:format("~b " ++ Format ++ "~n", [Number | Arguments]).

%% Orders from the test.

obey(Started) ->
    case io:read("") of
        {ok, {Number, Order}} ->
            Mgc = lists:nth(Number, Started),
            [Connection] = megaco:user_info(mid(Number), connections),
            ok = megaco:update_conn_info(Connection, protocol_version, Mgc#mgc.version),
            {Context, Command} = command(Mgc, Order),
            Action = {'ActionRequest', Context, ?NONE, ?NONE, [{'CommandRequest', Command, ?NONE, ?NONE}]},
            {Version, Result} = megaco:call(Connection, [Action], []),
            say(Mgc, "reply v~b ~s", [Version, outcome(Result)]),
            obey(Started);
        eof ->
            ok
    end.

command(Mgc, {add, Slot, Descriptors}) ->
    {?CHOOSE, {addReq, amend(Mgc, Slot, Descriptors)}};
command(Mgc, {modify, Context, Slot, Descriptors}) ->
    {Context, {modReq, amend(Mgc, Slot, Descriptors)}};
command(Mgc, {subtract, Context, Slot}) ->
    {Context, {subtractReq, {'SubtractRequest', [termination(Mgc, Slot)], ?NONE}}};
command(Mgc = #mgc{version = V}, {audit_all, Trunk}) ->
    Audit = grow({'AuditDescriptor', [mediaToken, packagesToken]}, V, {0, 1, 1}),
    {0, {auditValueRequest, grow({'AuditRequest', termination(Mgc, {Trunk, all}), Audit}, V, {0, 0, 1})}}.

amend(Mgc, Slot, Descriptors) ->
    {'AmmRequest', [termination(Mgc, Slot)], [descriptor(Mgc, D) || D <- Descriptors]}.

descriptor(Mgc = #mgc{version = V}, {collect, Map}) ->
    Value = grow({'DigitMapValue', 0, 1, 2, Map}, V, {0, 1, 1}),
    Actions = grow({'RequestedActions', ?NONE, {digitMapValue, Value}, ?NONE, ?NONE}, V, {0, 0, 2}),
    Event = {'RequestedEvent', name(Mgc, "mfd/ce", 16#3e, 4), ?NONE, Actions, []},
    {eventsDescriptor, {'EventsDescriptor', 1, [Event]}};
descriptor(Mgc, report_digits) ->
    Events = [{'RequestedEvent', tone(Mgc, "mfd", 16#3e, S), ?NONE, ?NONE, []} || S <- symbols()],
    {eventsDescriptor, {'EventsDescriptor', 2, Events}};
descriptor(Mgc = #mgc{version = V}, {send, Symbols}) ->
    Signal = fun(S) -> {'Signal', tone(Mgc, "mfg", 16#3d, S), ?NONE, ?NONE, ?NONE, ?NONE, ?NONE, []} end,
    {signalsDescriptor, [{seqSigList, {'SeqSigList', 1, [grow(Signal(S), V, {0, 0, 3}) || S <- Symbols]}}]}.

%% Appends the optional fields that each version has added to a record.
grow(Record, Version, Added) ->
    list_to_tuple(tuple_to_list(Record) ++ lists:duplicate(element(Version, Added), ?NONE)).

symbols() -> "0123456789abcdefgh".

%% H.248.24 numbers mf0 to mfh from 0x50.
tone(Mgc, Package, PackageId, Symbol) ->
    name(Mgc, Package ++ "/mf" ++ [Symbol], PackageId, 16#4f + string:chr(symbols(), Symbol)).

name(#mgc{encoding = ber}, _, Package, Item) -> [0, Package, 0, Item];
name(_, Text, _, _) -> Text.

termination(#mgc{encoding = ber}, {Trunk, all}) -> {'TerminationID', [[16#87]], [1, 0, Trunk, 0]};
termination(#mgc{encoding = ber}, {Trunk, Slot}) -> {'TerminationID', [], [1, 0, Trunk, Slot]};
termination(_, {Trunk, all}) -> {megaco_term_id, true, ["ds", integer_to_list(Trunk), "*"]};
termination(_, {Trunk, Slot}) -> {megaco_term_id, false, ["ds", integer_to_list(Trunk), integer_to_list(Slot)]}.

outcome({ok, [{'ActionReply', Context, ?NONE, _, Commands}]}) ->
    case errors(Commands) of
        [] -> io_lib:format("context ~b commands ~b", [Context, length(Commands)]);
        Codes -> io_lib:format("errors ~w", [Codes])
    end;
outcome({ok, Segments = [{1, _} | _]}) ->
    Commands = [C || {_, Actions} <- Segments, {'ActionReply', _, ?NONE, _, Cs} <- Actions, C <- Cs],
    ["segmented ", outcome({ok, [{'ActionReply', 0, ?NONE, ?NONE, Commands}]})];
outcome(Other) ->
    io_lib:format("errors ~w", [case errors(Other) of [] -> Other; Codes -> Codes end]).

errors({'ErrorDescriptor', Code, _}) -> [Code];
errors(Term) when is_tuple(Term) -> errors(tuple_to_list(Term));
errors(Term) when is_list(Term) -> lists:flatmap(fun errors/1, Term);
errors(_) -> [].

%% What the gateway sends.

process_received_message(Handle, Control, Sender, Bytes) ->
    {deviceName, "mgc" ++ Number} = element(2, Handle),
    say(#mgc{number = list_to_integer(Number)}, "wire ~s", [binary:encode_hex(Bytes)]),
    megaco:process_received_message(Handle, Control, Sender, Bytes).

receive_message(Handle, Control, Sender, Bytes) ->
    spawn(?MODULE, process_received_message, [Handle, Control, Sender, Bytes]),
    ok.

handle_trans_request(Connection, Version, [{'ActionRequest', Context, _, _, [Request]}], Mgc) ->
    {'CommandRequest', Command, _, _} = Request,
    {discard_ack, [{'ActionReply', Context, ?NONE, ?NONE, [answer(Mgc, Connection, Version, Command)]}]}.

answer(Mgc, Connection, Version, {serviceChangeReq, {_, Ids, Parameters}}) ->
    [_, Method, _, Offer, _, [Reason] | _] = tuple_to_list(Parameters),
    Agreed = case Offer of ?NONE -> ?NONE; _ -> Mgc#mgc.version end,
    ok = megaco:update_conn_info(Connection, strict_version, false),
    say(Mgc, "service v~b ~s ~s ~.3s", [Version, slot(Ids), Method, text(Mgc, Reason)]),
    Result = {'ServiceChangeResParm', ?NONE, ?NONE, Agreed, ?NONE, ?NONE},
    {serviceChangeReply, {'ServiceChangeReply', Ids, {serviceChangeResParms, Result}}};
answer(Mgc, _, Version, {notifyReq, {_, Ids, {_, _, Events}, ?NONE}}) ->
    [say(Mgc, "notify v~b ~s ~s", [Version, slot(Ids), event(Mgc, Name, Parameters)])
     || {'ObservedEvent', Name, _, Parameters, _} <- Events],
    {notifyReply, {'NotifyReply', Ids, ?NONE}}.

slot([{'TerminationID', [], [1, 0, Trunk, Slot]}]) -> io_lib:format("ds/~b/~b", [Trunk, Slot]);
slot([{'TerminationID', [], [255, 255, 255, 255, 255, 255, 255, 255]}]) -> "root";
slot([{megaco_term_id, _, Levels}]) -> lists:join("/", Levels);
slot([Other]) -> io_lib:format("~w", [Other]).

event(Mgc, [0, 16#3e, 0, 4], Parameters) ->
    [10, 1, Method] = value([0, 2], Parameters),
    [element(Method, {"UM", "PM", "FM"}), " ", text(Mgc, value([0, 1], Parameters))];
event(_, "mfd/ce", Parameters) ->
    [string:uppercase(value("meth", Parameters)), " ", value("ds", Parameters)];
event(_, [0, 16#3e, 0, Id], []) -> ["mf", lists:nth(Id - 16#4f, symbols())];
event(_, "mfd/" ++ Name, []) -> Name.

value(Name, Parameters) ->
    {'EventParameter', Name, [Value], _} = lists:keyfind(Name, 2, Parameters),
    Value.

%% In BER a string is an IA5String inside the OCTET STRING.
text(#mgc{encoding = ber}, Octets) ->
    [22, Length | Text] = Octets,
    Length = length(Text),
    Text;
text(_, Text) -> Text.

handle_connect(_, _, _) -> ok.
handle_disconnect(_, _, _, _) -> ok.
handle_syntax_error(_, _, Error, Mgc) -> say(Mgc, "fault ~0p", [Error]), reply.
handle_message_error(_, _, Error, Mgc) -> say(Mgc, "fault ~0p", [Error]), no_reply.
handle_unexpected_trans(_, _, _, _) -> ok.
handle_trans_request_abort(_, _, _, _, _) -> ok.
