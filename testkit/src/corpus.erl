%% Erlang/OTP megaco as a judge of another codec, and as the mark for its speed.
%%
%% A file of messages holds each as two octets of length and then the message.
-module(corpus).
-export([main/1]).

%% Writes the messages of megaco's own measurement suite, as it encodes them.
main(["export"]) ->
    Messages = suite(),
    [ok = file:write_file(Name, [frame(encode(Name, M)) || M <- Messages])
     || Name <- ["text", "compact", "ber"]];

%% Prints a line for each message in the files that does not mean what the suite's does.
main(["compare" | Files]) ->
    Suite = suite(),
    [report(File, Index, Original, attempt(fun() -> decode(Bytes) end))
     || File <- Files,
        {Index, {Original, Bytes}} <- lists:enumerate(lists:zip(Suite, read(File)))];

%% Reads the BER messages of one file and writes them to another, without translating names.
main(["echo", From, To]) ->
    Echoed = [encode("native", decode_ber([native], Bytes)) || Bytes <- read(From)],
    ok = file:write_file(To, lists:map(fun frame/1, Echoed));

%% Prints each text message of the file that cannot be read, and why.
main(["refusals", File]) ->
    [io:format("~0P: ~0p~n", [Reason, 8, Bytes])
     || Bytes <- read(File),
        {error, Reason} <- [megaco_pretty_text_encoder:decode_message([], dynamic, Bytes)]];

%% For each line "Codec decode|encode Rounds" of input, prints the nanoseconds for one message.
main(["time"]) ->
    Suite = suite(),
    time_requests(maps:from_list([{Name, workload(Name, Suite)}
                                  || Name <- ["text", "compact", "flex", "ber", "native"]])).

suite() ->
    Path = filename:join([code:lib_dir(megaco), "examples", "meas", "time_test.msgs"]),
    {ok, [{pretty, Named}]} = file:consult(Path),
    [decode(Text) || {_, Text} <- Named].

frame(Bytes) -> [<<(iolist_size(Bytes)):16>>, Bytes].

read(File) ->
    {ok, All} = file:read_file(File),
    [Bytes || <<Size:16, Bytes:Size/binary>> <= All].

codec("text") -> {megaco_pretty_text_encoder, []};
codec("compact") -> {megaco_compact_text_encoder, []};
codec("ber") -> {megaco_ber_encoder, []};
codec("native") -> {megaco_ber_encoder, [native]};
codec("flex") ->
    {ok, Scanner} = megaco_flex_scanner:start(),
    {megaco_compact_text_encoder, [{flex, Scanner}]}.

version({'MegacoMessage', _, Message}) -> element(2, Message).

encode(Name, Message) ->
    {Module, Config} = codec(Name),
    {ok, Bytes} = Module:encode_message(Config, version(Message), Message),
    iolist_to_binary(Bytes).

decode(<<16#30, _/binary>> = Bytes) -> decode_ber([], Bytes);
decode(Bytes) ->
    {ok, Message} = megaco_pretty_text_encoder:decode_message([], dynamic, Bytes),
    Message.

%% The BER codec does not find out the version by itself.
decode_ber(Config, Bytes) ->
    {ok, Probe} = megaco_ber_encoder:decode_message([native], 3, Bytes),
    {ok, Message} = megaco_ber_encoder:decode_message(Config, version(Probe), Bytes),
    Message.

attempt(Fun) -> try Fun() catch Class:Reason -> {Class, Reason} end.

report(File, Index, Original, Returned) ->
    %% Erlang's own trip through an encoding is the measure, since it changes some messages.
    Expected = case lists:prefix("ber", File) of
                   true -> decode(encode("ber", Original));
                   false -> Original
               end,
    case difference(meaning(Expected), meaning(Returned)) of
        none -> ok;
        {Want, Got} -> io:format("~s ~b: expected ~0P, got ~0P~n", [File, Index, Want, 30, Got, 30])
    end.

difference(Same, Same) -> none;
difference(A, B) when is_tuple(A), is_tuple(B), size(A) =:= size(B), element(1, A) =:= element(1, B) ->
    first_difference(tuple_to_list(A), tuple_to_list(B));
difference([H | _] = A, B) when not is_integer(H), length(A) =:= length(B) -> first_difference(A, B);
difference(A, B) -> {A, B}.

first_difference(As, Bs) -> hd([difference(A, B) || {A, B} <- lists:zip(As, Bs), A =/= B]).

%% Removes the differences that carry no meaning.
meaning({'TopologyRequest', From, To, _, Stream, Extension}) when Extension =/= asn1_NOVALUE ->
    {'TopologyRequest', From, To, Stream, Extension};
meaning({'AuditDescriptor', Tokens, Items}) when is_list(Tokens) ->
    {'AuditDescriptor', lists:sort(Tokens), meaning(Items)};
meaning({sublist, false}) -> asn1_NOVALUE;
meaning(List) when is_list(List) -> [meaning(Element) || Element <- List];
meaning(Tuple) when is_tuple(Tuple) -> list_to_tuple(meaning(tuple_to_list(Tuple)));
meaning(Other) -> Other.

workload(Name, Suite) ->
    {Module, Config} = codec(Name),
    Source = case Name of "native" -> "ber"; "flex" -> "compact"; _ -> Name end,
    Encoded = [{version(M), encode(Source, M)} || M <- Suite],
    Decoded = [{V, element(2, {ok, _} = Module:decode_message(Config, V, B))} || {V, B} <- Encoded],
    #{"decode" => {fun({V, B}) -> {ok, _} = Module:decode_message(Config, V, B) end, Encoded},
      "encode" => {fun({V, M}) -> {ok, _} = Module:encode_message(Config, V, M) end, Decoded}}.

time_requests(Workloads) ->
    case io:get_line("") of
        eof -> ok;
        Line ->
            [Name, Direction, Count] = string:lexemes(Line, " \n"),
            #{Name := #{Direction := {Fun, Inputs}}} = Workloads,
            Rounds = list_to_integer(Count),
            Start = erlang:monotonic_time(nanosecond),
            repeat(Rounds, Fun, Inputs),
            Elapsed = erlang:monotonic_time(nanosecond) - Start,
            io:format("~f~n", [Elapsed / Rounds / length(Inputs)]),
            time_requests(Workloads)
    end.

repeat(0, _, _) -> ok;
repeat(Rounds, Fun, Inputs) ->
    lists:foreach(Fun, Inputs),
    repeat(Rounds - 1, Fun, Inputs).
