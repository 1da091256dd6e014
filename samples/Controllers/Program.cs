using Controllers;
using Microsoft.Extensions.Hosting;

const string Usage = "Usage: Controllers CONFIG [LOG] | --check CONFIG | --demo";
switch (args)
{
    case ["--demo"]:
        return await Demo.RunAsync();

    case ["--check", { Length: > 0 } config]:
        try
        {
            foreach (var spec in ConfigFile.Parse(ConfigFile.Read(config)).Values)
            {
                Console.WriteLine(spec);
            }

            return 0;
        }
        catch (ConfigException error)
        {
            Console.Error.WriteLine($"{config}: {error.Message}");
            return 1;
        }

    case [var config, .. var rest] when rest.Length <= 1 && !args.Any(arg => arg is "" or ['-', ..]):
        await ControllerHost.Create(new Paths(config, rest is [var log] ? log : "controllers.log")).Build().RunAsync();
        return 0;

    default:
        Console.Error.WriteLine(Usage);
        return 2;
}
