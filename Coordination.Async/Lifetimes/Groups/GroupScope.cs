namespace Coordination.Async;

/// <summary>The state and rules of a <see cref="TaskGroup"/>. It counts jobs, and ends when the last has.</summary>
/// <remarks>The jobs are the body, each running child, the callbacks of the group's token, and telling the children that will never run.</remarks>
internal sealed class GroupScope(int maxConcurrency, CancellationToken callerToken) : Node, ITokenListener
{
    private const string Description = nameof(TaskGroup);

    private readonly Gate _gate = new(Description);
    private readonly CancellationTokenSource _cancellation = new();
    private readonly DeferredTask<bool> _completion = new();

    // Guarded by the gate. The group has ended when _jobs, which starts with the body, is zero.
    private readonly List<Exception> _failures = [];
    private readonly Queue<GroupChild> _queued = new();
    private HashSet<Exception>? _known;
    private int _jobs = 1;
    private int _running;
    private bool _isCancelled;
    private bool _hasCallerCancelled;
    private TokenLink _callerLink;

    public CancellationToken Token => _cancellation.Token;

    /// <summary>Calls the body on this stack.</summary>
    public Task Run(Func<Task> body)
    {
        _callerLink = new TokenLink(this, callerToken);
        Task? task = null;
        new Job(Description, () => task = body(), failure =>
        {
            Record(task, failure);
            EndJob();
        }).Execute();
        return _completion.Task;
    }

    public void Add(GroupChild child)
    {
        using (_gate.Enter())
        {
            if (_jobs == 0)
            {
                _gate.ThrowOnExit(new InvalidOperationException("This TaskGroup has ended. Start children from its body or from its other children, before they end."));
                return;
            }

            NoticeCallerToken();
            _queued.Enqueue(child);
            Advance();
        }
    }

    public void Cancel()
    {
        using (_gate.Enter())
        {
            NoticeCallerToken();
            CancelChildren();
        }
    }

    public void OnCancelled(CancellationToken token)
    {
        using (_gate.Enter())
        {
            NoticeCallerToken();
        }
    }

    /// <summary>The last job has ended, so nothing changes any more.</summary>
    public override void AfterGate()
    {
        if (_failures.Count > 0)
        {
            _completion.Fail(_failures, isObserved: false);
        }
        else if (_hasCallerCancelled)
        {
            _completion.Cancel(callerToken);
        }
        else
        {
            _completion.Succeed(true);
        }
    }

    /// <summary>The caller's token may have other callbacks that run before this group's, and that already end the body or a child.</summary>
    private void NoticeCallerToken()
    {
        if (_jobs > 0 && callerToken.IsCancellationRequested)
        {
            // Even if the group has cancelled itself first, or the caller would go on as if its token had not fired.
            _hasCallerCancelled = true;
            CancelChildren();
        }
    }

    private void CancelChildren()
    {
        _gate.AssertHeld();
        if (!_isCancelled && _jobs > 0)
        {
            _isCancelled = true;
            Spawn(Job.Cancelling(_cancellation));
            Advance();
        }
    }

    /// <summary>Starts queued children while there is room. After a cancellation it ends them all instead.</summary>
    private void Advance()
    {
        _gate.AssertHeld();
        if (_isCancelled && _queued.Count > 0)
        {
            Skip([.. _queued]);
            _queued.Clear();
        }

        while (_queued.Count > 0 && _running < maxConcurrency)
        {
            Start(_queued.Dequeue());
        }
    }

    private void Start(GroupChild child)
    {
        (_jobs, _running) = (_jobs + 1, _running + 1);
        _gate.Defer(new Job(
            Description,
            () => child.Run(Token),
            failure =>
            {
                // The failure is recorded before anyone can await it, so that it is the group's first.
                child.OnEnded(Record(child.Work, failure), Token);
                EndJob(wasChild: true);
            },
            child.Flow));
    }

    private void Skip(GroupChild[] children) => Spawn(() =>
    {
        Array.ForEach(children, child => child.OnEnded(failures: null, Token));
        return Task.CompletedTask;
    });

    private void Spawn(Func<Task> work)
    {
        _jobs++;
        _gate.Defer(new Job(Description, work, failure =>
        {
            // A token wraps what its callbacks throw.
            Record(failure is AggregateException wrapped ? [.. wrapped.Flatten().InnerExceptions] : failure is null ? [] : [failure]);
            EndJob();
        }));
    }

    private List<Exception>? Record(Task? task, Exception? failure) => Record(failure is null ? [] : [.. task?.Exception?.InnerExceptions.AsEnumerable() ?? [failure]]);

    /// <summary>Notes what a job threw. Gives the errors that are failures, or null if there were errors and all were the group's cancellation.</summary>
    private List<Exception>? Record(List<Exception> errors)
    {
        if (errors.Count == 0)
        {
            return errors;
        }

        using (_gate.Enter())
        {
            NoticeCallerToken();
            errors.RemoveAll(error => error is OperationCanceledException && _isCancelled);

            // Whoever awaits a child that failed throws the same exception again.
            _failures.AddRange(errors.Where((_known ??= new HashSet<Exception>(SameObject.Comparer)).Add));
            CancelChildren();
            return errors.Count == 0 ? null : errors;
        }
    }

    private void EndJob(bool wasChild = false)
    {
        using (_gate.Enter())
        {
            _running -= wasChild ? 1 : 0;
            NoticeCallerToken();
            Advance();
            if (--_jobs == 0)
            {
                _callerLink.Unregister(_gate);
                _gate.Defer(this);
            }
        }
    }

    /// <summary>Compares by reference, as an exception's own <c>Equals</c> would be a user's code under the gate.</summary>
    private sealed class SameObject : IEqualityComparer<Exception>
    {
        public static readonly SameObject Comparer = new();

        public bool Equals(Exception? x, Exception? y) => ReferenceEquals(x, y);

        public int GetHashCode(Exception obj) => System.Runtime.CompilerServices.RuntimeHelpers.GetHashCode(obj);
    }
}
