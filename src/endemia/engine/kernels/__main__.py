from endemia.engine.kernels.compiler import main

main()
