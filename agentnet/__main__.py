from agentnet.cli.main import main

main()
