using CsCheck;

namespace Coordination.Async.Tests;

/// <summary>A topic against a model in which each subscriber has a queue of its own.</summary>
public sealed class TopicModelTests
{
    private readonly List<Reader> _readers = [];
    private readonly List<(ValueTask Wait, int Item, CancellationTokenSource Cancellation)> _blocked = [];
    private readonly List<int> _published = [];
    private TopicOptions _options;
    private Topic<int> _topic;
    private bool _isCompleted;

    private enum Step
    {
        Publish,
        TryPublish,
        Take,
        Subscribe,
        Resume,
        Dispose,
        CancelTake,
        CancelPublish,
        Complete,
    }

    private bool HasRoom => _options.WhenLagging != LagPolicy.Wait || _readers.TrueForAll(reader => reader.Unread.Count < _options.Capacity);

    [Test]
    public void Every_sequence_matches_the_model([Values] LagPolicy policy, [Values(1, 3)] int capacity, [Values] bool replay)
    {
        Step[] weighted = [.. Enum.GetValues<Step>(), Step.Publish, Step.Publish, Step.Publish, Step.Take, Step.Take, Step.Take];
        _options = new() { Capacity = capacity, WhenLagging = policy, Replay = replay ? (capacity + 1) / 2 : 0 };
        Sequences.Check(Gen.Select(Gen.Int[0, weighted.Length - 1].Select(index => weighted[index]), Gen.Int[0, 11]), steps =>
        {
            (_topic, _isCompleted) = (new(_options), false);
            _readers.Clear();
            _blocked.Clear();
            _published.Clear();
            for (var i = 0; i < steps.Length; i++)
            {
                Do(steps[i].Item1, steps[i].Item2, item: i);
                Settle();
            }
        });
    }

    private void Do(Step step, int pick, int item)
    {
        var reader = _readers.Count == 0 ? null : _readers[pick % _readers.Count];
        switch (step)
        {
            case Step.Publish:
                var cancellation = new CancellationTokenSource();
                _blocked.Add((_topic.PublishAsync(item, cancellation.Token), item, cancellation));
                break;
            case Step.TryPublish:
                var fits = !_isCompleted && HasRoom;
                _topic.TryPublish(item).Should().Be(fits);
                if (fits)
                {
                    Deliver(item);
                }

                break;
            case Step.Take when reader is { Take: null }:
                reader.Cancellation = new();
                reader.Take = reader.Real.TakeAsync(reader.Cancellation.Token);
                break;
            case Step.Subscribe or Step.Resume:
                var back = Math.Min(_published.Count, step == Step.Subscribe ? _options.Replay : pick % (_options.Replay + 1));
                var start = _published.Count - back;
                _readers.Add(new(step == Step.Subscribe ? _topic.Subscribe() : _topic.SubscribeAfter(start), new(Enumerable.Range(start + 1, back))) { Position = start });
                break;
            case Step.Dispose when reader is not null:
                reader.Real.Dispose();
                _readers.Remove(reader);
                reader.Take?.AsTask().Exception.InnerException.Should().BeOfType<ObjectDisposedException>();
                break;
            case Step.CancelTake when reader is { Take: { } take }:
                reader.Cancellation.Cancel();
                take.IsCanceled.Should().BeTrue();
                reader.Take = null;
                break;
            case Step.CancelPublish when _blocked.Count > 0:
                _blocked[pick % _blocked.Count].Cancellation.Cancel();
                _blocked[pick % _blocked.Count].Wait.IsCanceled.Should().BeTrue();
                _blocked.RemoveAt(pick % _blocked.Count);
                break;
            case Step.Complete when pick < 2:
                _topic.Complete();
                _isCompleted = true;
                break;
        }
    }

    private void Deliver(int item)
    {
        _published.Add(item);
        foreach (var reader in _readers)
        {
            reader.Unread.Enqueue(_published.Count);
            if (reader.Unread.Count > _options.Capacity)
            {
                reader.Unread.Dequeue();
                reader.Gap++;
            }

            Serve(reader);
        }
    }

    private void Serve(Reader reader)
    {
        if (reader.Take is not { } take || (reader.Unread.Count == 0 && !_isCompleted))
        {
            return;
        }

        var gap = reader.Gap;
        (reader.Take, reader.Gap, reader.Missed) = (null, 0, reader.Missed + gap);
        if (gap > 0 && _options.WhenLagging == LagPolicy.Fail)
        {
            Throws<LaggedException>(() => take.Now()).Missed.Should().Be(gap);
        }
        else if (reader.Unread.TryDequeue(out var position))
        {
            take.Now().Should().Be(_published[position - 1]);
            reader.Position = position;
        }
        else
        {
            take.IsFaulted.Should().BeTrue();
        }
    }

    private void Settle()
    {
        _readers.ForEach(Serve);
        while (_blocked is [var oldest, ..] && (HasRoom || _isCompleted))
        {
            _blocked.RemoveAt(0);
            (oldest.Wait.IsFaulted, oldest.Wait.IsCompleted).Should().Be((_isCompleted, true));
            if (!_isCompleted)
            {
                Deliver(oldest.Item);
            }
        }

        (_topic.Position, _topic.SubscriberCount, _topic.WaiterCount).Should().Be(((long)_published.Count, _readers.Count, _blocked.Count + _readers.Count(reader => reader.Take is not null)));
        _readers.Select(reader => (reader.Real.Position, reader.Real.Missed)).Should().Equal(_readers.Select(reader => (reader.Position, reader.Missed)));
    }

    private sealed record Reader(Subscription<int> Real, Queue<int> Unread)
    {
        public ValueTask<int>? Take { get; set; }

        public CancellationTokenSource Cancellation { get; set; }

        public long Position { get; set; }

        public long Missed { get; set; }

        public long Gap { get; set; }
    }
}
