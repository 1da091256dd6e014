using static Coordination.Async.Tests.Scene;

namespace Coordination.Async.Tests;

public static partial class Scenes
{
    private static Dictionary<string, Func<TimeProvider, Scene>> OfTopics() => new()
    {
        ["TopicPublish"] = clock =>
        {
            var topic = new Topic<int>(new() { Name = clock is null ? null : Name, TimeProvider = clock, Capacity = 1, WhenLagging = LagPolicy.Wait });
            var subscription = topic.Subscribe();
            topic.Publish(7);
            return new()
            {
                Primitive = topic,
                Prepare = Forms(token => topic.PublishAsync(7, token), (timeout, token) => topic.PublishAsync(7, timeout, token), (timeout, token) => topic.TryPublishAsync(7, timeout, token)),
                Serve = () => subscription.TryTake(out _),
                WaiterCount = () => topic.WaiterCount,
            };
        },
        ["TopicTake"] = clock =>
        {
            var topic = new Topic<int>(clock is null ? null : new() { Name = Name, TimeProvider = clock });
            return new()
            {
                Primitive = topic,
                Prepare = form =>
                {
                    // A subscription has one take at a time, so each wait gets its own.
                    var subscription = topic.Subscribe();
                    return Forms<int>(subscription.TakeAsync, subscription.TakeAsync, subscription.TryTakeAsync, IsSeven)(form);
                },
                Serve = () => topic.Publish(7),
                WaiterCount = () => topic.WaiterCount,
                ServesAll = true,
                Remembers = false,
            };
        },
    };
}
