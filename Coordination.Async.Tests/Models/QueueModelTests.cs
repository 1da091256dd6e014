using CsCheck;

namespace Coordination.Async.Tests;

/// <summary>Random sequences of calls give the same results as a few lists do.</summary>
public sealed class QueueModelTests
{
    [Test]
    public void A_queue_follows_the_model([Values] bool keyed, [Values(0, 2, 100)] int capacity) =>
        Sequences.Check(Gen.Select(Gen.Int[0, 40], Gen.Int[0, 2]), steps =>
        {
            var (clock, model, dropped) = (new FakeTimeProvider(), new Model(capacity), new List<int>());
            var queue = new TestQueue(keyed, new() { Capacity = capacity, TimeProvider = clock, ItemLifetime = Model.Lifetime * Minute, OnDropped = dropped.Add });
            var calls = new List<(Call Call, CancellationTokenSource Source, Func<string> Actual)>();
            foreach (var (index, (choice, key)) in steps.Index())
            {
                var (call, source) = (new Call(key, (index * 100) + (key * 10)), new CancellationTokenSource());
                switch (choice)
                {
                    case < 6:
                        queue.TryAdd(call.Item).Should().Be(model.TryAdd(call));
                        break;
                    case < 14:
                        model.Add(call);
                        calls.Add((call, source, Observe(queue.AddAsync(call.Item, source.Token))));
                        break;
                    case < 19:
                        queue.TryTake(key).Should().Be(model.TryTake(key));
                        break;
                    case < 27:
                        model.Take(call);
                        calls.Add((call, source, Observe(queue.TakeAsync(key, source.Token))));
                        break;
                    case < 33 when calls.Count > key:
                        model.Cancel(calls[^(key + 1)].Call);
                        calls[^(key + 1)].Source.Cancel();
                        break;
                    case < 38:
                        model.Advance();
                        clock.Advance(Minute);
                        break;
                    case 40 when key == 0:
                        model.Complete();
                        queue.Complete();
                        break;
                    default:
                        queue.Clear().Should().Be(model.Drop(_ => true));
                        break;
                }

                calls.Select(each => each.Actual()).Should().Equal(calls.Select(each => each.Call.Result));
                dropped.Should().Equal(model.Dropped);
                (queue.Count, queue.WaiterCount).Should().Be(model.Counts);
            }
        });

    private static Func<string> Observe(ValueTask add) => () => add.IsCompletedSuccessfully ? "added" : Trouble(add.IsCompleted, add.IsCanceled);

    private static Func<string> Observe(ValueTask<int> take)
    {
        string result = null;
        return () => result ??= take.IsCompletedSuccessfully ? $"took {take.Result}" : Trouble(take.IsCompleted, take.IsCanceled);
    }

    private static string Trouble(bool ended, bool cancelled) => !ended ? null : cancelled ? "cancelled" : "failed";

    private sealed record Call(int Key, int Item)
    {
        public string Result { get; set; }

        public int StoredAt { get; set; }
    }

    private sealed class Model(int capacity)
    {
        public const int Lifetime = 3;

        private readonly List<Call> _stored = [], _blocked = [], _takers = [];
        private bool _completed;
        private int _now;

        public List<int> Dropped { get; } = [];

        public (int, int) Counts => (_stored.Count, _blocked.Count + _takers.Count);

        public bool TryAdd(Call add)
        {
            if (_takers.Find(taker => taker.Key == add.Key) is { } taker)
            {
                End(taker, $"took {add.Item}");
            }
            else if (_completed || _stored.Count == capacity)
            {
                return false;
            }
            else
            {
                _stored.Add(add with { StoredAt = _now });
            }

            return true;
        }

        public void Add(Call add) => Begin(add, TryAdd(add) ? "added" : null, _blocked);

        public void Take(Call take) => Begin(take, TryTake(take.Key) is { } item ? $"took {item}" : null, _takers);

        public int? TryTake(int key)
        {
            var found = _stored.Concat(_blocked).FirstOrDefault(call => call.Key == key);
            if (found is not null && !_stored.Remove(found))
            {
                End(found, "added");
            }

            Refill();
            return found?.Item;
        }

        public void Cancel(Call call) => End(call, call.Result ?? "cancelled");

        public void Advance()
        {
            _now++;
            Drop(call => call.StoredAt + Lifetime <= _now);
        }

        public int Drop(Predicate<Call> which)
        {
            Dropped.AddRange(_stored.FindAll(which).Select(call => call.Item));
            var count = _stored.RemoveAll(which);
            Refill();
            return count;
        }

        public void Complete()
        {
            _completed = true;
            _blocked.Concat(_takers).ToList().ForEach(call => End(call, "failed"));
        }

        private void Begin(Call call, string result, List<Call> queue)
        {
            queue.Add(call);
            if (result is not null || _completed)
            {
                End(call, result ?? "failed");
            }
        }

        private void End(Call call, string result)
        {
            _ = _blocked.Remove(call) || _takers.Remove(call);
            call.Result = result;
        }

        private void Refill()
        {
            while (_blocked is [var first, ..] && TryAdd(first))
            {
                End(first, "added");
            }
        }
    }
}
