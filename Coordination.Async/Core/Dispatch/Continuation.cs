using System.Threading.Tasks.Sources;

namespace Coordination.Async;

/// <summary>The code that awaits a wait, and where it asked to be resumed.</summary>
internal readonly struct Continuation
{
    private readonly Action<object?> _callback;
    private readonly object? _state;

    // Null, a SynchronizationContext or TaskScheduler to resume on, or an ExecutionContext to resume in.
    private readonly object? _context;

    public Continuation(Action<object?> callback, object? state, ValueTaskSourceOnCompletedFlags flags)
    {
        var scheduler = ((flags & ValueTaskSourceOnCompletedFlags.UseSchedulingContext) != 0 ? CurrentScheduler() : null) ?? SimulationScheduler.Current;
        var flow = (flags & ValueTaskSourceOnCompletedFlags.FlowExecutionContext) != 0 ? ExecutionContext.Capture() : null;
        _context = scheduler ?? flow;
        if (scheduler is not null && flow is not null)
        {
            // Async methods restore their own context and never ask for both, so this case gets a box, not a field.
            state = new Continuation(callback, state, flow);
            callback = static inner => ((Continuation)inner!).Invoke();
        }

        _callback = callback;
        _state = state;
    }

    public Continuation(Action<object?> callback, object? state, SynchronizationContext context) => (_callback, _state, _context) = (callback, state, context);

    private Continuation(Action<object?> callback, object? state, ExecutionContext flow) => (_callback, _state, _context) = (callback, state, flow);

    public bool IsForPool => _context is null or ExecutionContext;

    /// <summary>Schedules <paramref name="work"/>, which must call <see cref="Invoke"/>, where the awaiter asked to be resumed. Never throws.</summary>
    public void Schedule(Resumable work)
    {
        if (IsForPool || !TrySchedule(_context!, work))
        {
            Dispatcher.Wake(work);
        }
    }

    public void Invoke()
    {
        if (_context is ExecutionContext flow)
        {
            InvokeIn(flow);
        }
        else
        {
            _callback(_state);
        }
    }

    private static object? CurrentScheduler()
    {
        if (SynchronizationContext.Current is { } context && context.GetType() != typeof(SynchronizationContext))
        {
            return context;
        }

        var scheduler = TaskScheduler.Current;
        return scheduler == TaskScheduler.Default ? null : scheduler;
    }

    private static bool TrySchedule(object scheduler, Resumable work)
    {
        try
        {
            if (scheduler is SynchronizationContext context)
            {
                Uninterrupted.Run((context, work), static post => post.context.Post(Execute, post.work));
            }
            else
            {
                _ = Uninterrupted.Get(
                    (scheduler: (TaskScheduler)scheduler, work),
                    static post => Task.Factory.StartNew(Execute, post.work, CancellationToken.None, TaskCreationOptions.DenyChildAttach, post.scheduler));
            }

            return true;
        }
        catch (Exception error)
        {
            // The context has shut down. The waiter may own a lock or an item by now, so it has to run somewhere.
            CoordinationDiagnostics.ReportFailure(error);
            return false;
        }

        static void Execute(object? work) => ((Resumable)work!).Resume();
    }

    private void InvokeIn(ExecutionContext flow)
    {
        var call = Pool<Call>.Rent();
        (call.Callback, call.State) = (_callback, _state);
        ExecutionContext.Run(flow, static call => ((Call)call!).Run(), call);
    }

    /// <summary>Carries two arguments through <see cref="ExecutionContext.Run"/>, which takes one.</summary>
    private sealed class Call : Node
    {
        public Action<object?>? Callback;
        public object? State;

        public void Run()
        {
            var (callback, state) = (Callback!, State);
            (Callback, State) = (null, null);
            Pool<Call>.Return(this);
            callback(state);
        }
    }
}
