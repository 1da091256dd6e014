using System.Collections;

namespace Coordination.Async.Hosting;

/// <summary>Compares two objects field by field, whatever a user's <c>Equals</c> says.</summary>
internal static class ObjectState
{
    // What lies deeper counts as the same, so that doubt never refuses a write.
    private const int Deepest = 32;

    /// <summary>Compares a member of <paramref name="owner"/> with that of a copy. A reference back to the owner is not followed.</summary>
    public static bool AreSame(object? one, object? other, object owner) => AreSame(one, other, new HashSet<object>(ReferenceEqualityComparer.Instance) { owner }, 0);

    private static bool AreSame(object? one, object? other, HashSet<object> seen, int depth)
    {
        if (ReferenceEquals(one, other) || depth > Deepest)
        {
            return true;
        }

        if (one is null || other is null || one.GetType() != other.GetType())
        {
            return false;
        }

        if (one is string or Enum or System.Reflection.MemberInfo or System.Reflection.Pointer || one.GetType().IsPrimitive)
        {
            return one.Equals(other);
        }

        // The framework's classes may cache their text or hash code, as an IP address does.
        return !seen.Add(one) || (one is not ValueType && Members.IsFramework(one.GetType()) && one.Equals(other)) || (one, other) switch
        {
            (Delegate first, Delegate second) => first.Method == second.Method,

            // Collections with the same items can differ in their capacity and their count of changes.
            (ICollection first, ICollection second) when one is not ValueType => first.Count == second.Count
                && first.Cast<object?>().Zip(second.Cast<object?>()).All(pair => AreSame(pair.First, pair.Second, seen, depth + 1)),
            _ => Members.Fields(one.GetType()).All(field => AreSame(field.GetValue(one), field.GetValue(other), seen, depth + 1)),
        };
    }
}
