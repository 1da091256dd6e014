using System.Runtime.ExceptionServices;
using System.Threading.Tasks.Sources;

namespace Coordination.Async;

/// <summary>What a reader's <c>MoveNextAsync</c> returns when it has to wait. An awaiter with no context of its own is resumed inline.</summary>
/// <remarks>
/// The first awaiter sets <c>Reserved</c> by compare-and-swap, stores its continuation, and sets <c>Published</c>. <see cref="End"/> either wins that
/// compare-and-swap, or waits those few instructions and resumes the awaiter. A step is not a <see cref="Waiter"/>, which needs a gate for this. It
/// has no base class, because a <see cref="ValueTask"/> searches its source's base classes for <see cref="Task"/> three times in each await.
/// </remarks>
/// <param name="reader">The reader, which is disposed if the result is read too early.</param>
/// <param name="source">The primitive, for exception messages.</param>
internal sealed class StreamStep(IAsyncDisposable reader, WaitQueue source) : IValueTaskSource<bool>
{
    private const int Reserved = 1;
    private const int Published = 2;
    private const int Ended = 4;
    private const int VersionShift = 16;

    // The step's version in the high 16 bits, and the flags above.
    private int _word;
    private Continuation _continuation;

    // Written before the Ended flag is set.
    private bool _hasItem;
    private Exception? _failure;

    private bool _isConsumed;

    public ValueTask<bool> Begin()
    {
        var version = (short)((_word >> VersionShift) + 1);
        _isConsumed = false;
        Volatile.Write(ref _word, version << VersionShift);
        return new ValueTask<bool>(this, version);
    }

    public void End(bool hasItem, Exception? failure)
    {
        (_hasItem, _failure) = (hasItem, failure);
        var word = Volatile.Read(ref _word);
        for (var backoff = default(SpinBackoff); (word & Published) == 0; word = Volatile.Read(ref _word))
        {
            if ((word & Reserved) != 0)
            {
                backoff.Pause();
            }
            else if (TryAdd(word, Ended))
            {
                return;
            }
        }

        var awaiter = _continuation;
        _continuation = default;
        Volatile.Write(ref _word, word | Ended);
        if (awaiter.IsForPool)
        {
            awaiter.Invoke();
        }
        else
        {
            PostedAwaiter.Resume(awaiter);
        }
    }

    public ValueTaskSourceStatus GetStatus(short token)
    {
        var word = Volatile.Read(ref _word);
        return IsSpent(word, token) ? ValueTaskSourceStatus.Faulted
            : (word & Ended) == 0 ? ValueTaskSourceStatus.Pending
            : _failure is null ? ValueTaskSourceStatus.Succeeded
            : _failure is OperationCanceledException ? ValueTaskSourceStatus.Canceled
            : ValueTaskSourceStatus.Faulted;
    }

    public bool GetResult(short token)
    {
        var word = Volatile.Read(ref _word);
        if ((word & Ended) == 0 || IsSpent(word, token))
        {
            throw Misuse(isEarly: (word & Reserved) == 0 && !IsSpent(word, token));
        }

        _isConsumed = true;
        if (_failure is { } failure)
        {
            ExceptionDispatchInfo.Capture(failure).Throw();
        }

        return _hasItem;
    }

    /// <summary>Never throws. A second awaiter, or one that arrives after the step has ended, is posted at once.</summary>
    public void OnCompleted(Action<object?> continuation, object? state, short token, ValueTaskSourceOnCompletedFlags flags)
    {
        var (awaiter, fresh) = (new Continuation(continuation, state, flags), token << VersionShift);
        if (TryAdd(fresh, Reserved))
        {
            _continuation = awaiter;
            Volatile.Write(ref _word, fresh | Reserved | Published);
        }
        else
        {
            PostedAwaiter.Resume(awaiter);
        }
    }

    private bool IsSpent(int word, short token) => word >> VersionShift != token || _isConsumed;

    private bool TryAdd(int word, int flag) => Interlocked.CompareExchange(ref _word, word | flag, word) == word;

    private InvalidOperationException Misuse(bool isEarly)
    {
        if (!isEarly)
        {
            return new($"A step of a stream of {source.Description} can be awaited only once. Call AsTask() on it to share its result.");
        }

        // A reader's DisposeAsync always completes synchronously.
        _ = reader.DisposeAsync().AsTask();
        return new($"The result of a step of a stream of {source.Description} was read before the step ended, so the stream was ended. Await it instead.");
    }

    /// <summary>Resumes an awaiter on its own context or on the thread pool, when it cannot be run inline.</summary>
    private sealed class PostedAwaiter : Resumable
    {
        private Continuation _awaiter;

        public static void Resume(in Continuation awaiter)
        {
            var posted = Pool<PostedAwaiter>.Rent();
            posted._awaiter = awaiter;
            awaiter.Schedule(posted);
        }

        public override void Resume()
        {
            var awaiter = _awaiter;
            _awaiter = default;
            Pool<PostedAwaiter>.Return(this);
            awaiter.Invoke();
        }
    }
}
