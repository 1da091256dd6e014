using System.Threading.Channels;
using Coordination.Async.Testing;
using CsCheck;

namespace Coordination.Async.Tests;

/// <summary>AsChannel against a real channel. A simulation says when the view has settled, and the real one has when each call returns.</summary>
public sealed class ChannelOracleTests
{
    private enum Step
    {
        TryWrite,
        Write,
        WaitToWrite,
        TryRead,
        Read,
        WaitToRead,
        Peek,
        Cancel,
        TryComplete,
        Complete,
    }

    [TestCase(null, FullPolicy.Wait)]
    [TestCase(1, FullPolicy.Wait)]
    [TestCase(2, FullPolicy.Wait)]
    [TestCase(2, FullPolicy.DropOldest)]
    [TestCase(2, FullPolicy.DropNewest)]
    [TestCase(2, FullPolicy.DropWrite)]
    public void Every_sequence_ends_as_on_a_real_channel(int? capacity, FullPolicy policy) =>
        Sequences.Check(Gen.Select(Gen.Enum<Step>(), Gen.Int[0, 23]), steps =>
        {
            Exception[] errors = [null, new PlantedException(), new OperationCanceledException(Cancelled)];
            var (expected, actual) = (new List<string>(), new List<string>());
            var mode = Enum.Parse<BoundedChannelFullMode>(policy.ToString());
            var real = new Driver(
                capacity is { } bound ? Channel.CreateBounded<int>(new(bound) { FullMode = mode }, item => expected.Add($"dropped {item}")) : Channel.CreateUnbounded<int>(),
                errors);
            for (var i = 0; i < steps.Length; i++)
            {
                expected.Add($"{steps[i]}: {real.Do(steps[i].Item1, steps[i].Item2, i)} {real.State()}");
            }

            Simulation.Run(async sim =>
            {
                var view = new Driver(new CondQueue<int>(new() { Capacity = capacity, WhenFull = policy, OnDropped = item => actual.Add($"dropped {item}") }).AsChannel(), errors);
                for (var i = 0; i < steps.Length; i++)
                {
                    var result = view.Do(steps[i].Item1, steps[i].Item2, i);
                    await sim.IdleAsync();
                    actual.Add($"{steps[i]}: {result} {view.State()}");
                }
            });

            var same = expected.Zip(actual).TakeWhile(pair => pair.First == pair.Second).Count();
            actual.ElementAtOrDefault(same).Should().Be(expected.ElementAtOrDefault(same));
        });

    private sealed class Driver(Channel<int> channel, Exception[] errors)
    {
        private readonly List<(int Id, Func<bool> HasEnded, Func<object> Result, CancellationTokenSource Cancellation)> _waits = [];

        public object Do(Step step, int pick, int item)
        {
            var cancellation = new CancellationTokenSource();
            var token = pick == 0 ? Cancelled : pick % 2 == 0 ? default : cancellation.Token;
            switch (step)
            {
                case Step.TryWrite:
                    return channel.Writer.TryWrite(item);
                case Step.TryRead:
                    return (channel.Reader.TryRead(out var read), read);
                case Step.Peek:
                    return (channel.Reader.TryPeek(out var peeked), peeked);
                case Step.Write:
                    var write = channel.Writer.WriteAsync(item, token);
                    _waits.Add((item, () => write.IsCompleted, () => Describe(() => write.GetAwaiter().GetResult()), cancellation));
                    return null;
                case Step.WaitToWrite:
                    return Track(channel.Writer.WaitToWriteAsync(token));
                case Step.Read:
                    return Track(channel.Reader.ReadAsync(token));
                case Step.WaitToRead:
                    return Track(channel.Reader.WaitToReadAsync(token));
                case Step.Cancel when _waits.Count > 0:
                    _waits[pick % _waits.Count].Cancellation.Cancel();
                    return null;
                case Step.TryComplete when pick < 6:
                    return channel.Writer.TryComplete(errors[pick % 3]);
                case Step.Complete when pick < 3:
                    return Describe(() => channel.Writer.Complete(errors[pick]));
                default:
                    return null;
            }

            object Track<T>(ValueTask<T> wait)
            {
                T result = default;
                _waits.Add((item, () => wait.IsCompleted, () => $"{Describe(() => result = wait.Result)} {result}", cancellation));
                return null;
            }
        }

        public string State()
        {
            var ended = _waits.FindAll(wait => wait.HasEnded());
            _waits.RemoveAll(ended.Contains);
            var completion = channel.Reader.Completion;
            return $"count {channel.Reader.Count}, completion {(completion.IsCompleted ? completion.Status : null)} {completion.Exception?.InnerException.GetType().Name}, "
                + string.Join(", ", ended.Select(wait => $"#{wait.Id} {wait.Result()}"));
        }

        /// <summary>What an await gives. After completion with a cancellation, a real channel's waits are sometimes cancelled and sometimes faulted, so that is left out.</summary>
        private static string Describe(Action end)
        {
            try
            {
                end();
                return "ok";
            }
            catch (OperationCanceledException error)
            {
                return $"cancelled {error.CancellationToken == Cancelled}";
            }
            catch (Exception error)
            {
                return $"{error.GetType().Name}({error.InnerException?.GetType().Name})";
            }
        }
    }
}
